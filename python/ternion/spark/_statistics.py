"""What is known of each predicate, from tallies that tasks make of any pieces of it and that can be added up."""

from __future__ import annotations

import pickle
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from ternion._values import XSD
from ternion.spark._columns import by_predicate, hashes

INTEGER_END = f'"^^<{XSD}integer>'
SMALL_INTEGER = rf'^"(0|-?[1-9][0-9]{{0,17}})"\^\^<{re.escape(XSD)}integer>$'
# What all terms of a column can be, the narrowest first. Where that is known, Spark's own operators can do more.
KINDS = {"iri": r"^<[^<\\][^\\]*$", "integer": SMALL_INTEGER, "literal": '^"'}
TALLIES = "p string, tally binary"
# The size of both sketches, whose standard errors are then 4% and 6%.
_SKETCH = 512


@dataclass(frozen=True)
class Predicate:
    """One row of the statistics. The counts of distinct terms and of pairs are estimates."""

    p: str
    triples: int
    named: int
    subjects: int
    objects: int
    subject_kind: str
    object_kind: str
    subject_pairs: float
    """The size of the predicate's join with itself on the subject, which shows how skewed that is."""
    object_pairs: float
    subject_bytes: int
    """Of all its subjects together."""
    object_bytes: int


_TYPES = {"str": "string", "int": "long", "float": "double"}
STATISTICS = ", ".join(f"{field.name} {_TYPES[str(field.type)]}" for field in fields(Predicate))
_SCHEMA = pa.schema([(f.name, "int64" if f.type == "int" else _TYPES[str(f.type)]) for f in fields(Predicate)])


def _all_are(kind: str, terms: Any) -> bool:
    """As by the pattern in `KINDS`, which is slow on IRIs. `terms` is no slice of a longer array."""
    if kind != "iri":
        return bool(
            pc.all(pc.match_substring_regex(pc.unique(terms) if kind == "integer" else terms, KINDS[kind])).as_py()
        )
    is_bracketed = pc.and_not(pc.starts_with(terms, "<"), pc.starts_with(terms, "<<"))
    return pc.all(is_bracketed).as_py() and b"\\" not in terms.buffers()[2].to_pybytes()


class _Terms:
    """The subjects or the objects of a predicate.

    The least hashes give the number of distinct terms (Bar-Yossef et al., RANDOM 2002), and signed counters the number
    of pairs (Alon, Matias and Szegedy, STOC 1996).
    """

    def __init__(self) -> None:
        self.kinds, self.bytes = list(KINDS), 0
        self.least: Any = np.zeros(0, np.uint64)
        self.counters: Any = np.zeros(_SKETCH)

    def add(self, terms: Any) -> None:
        self.kinds = [kind for kind in self.kinds if re.match(KINDS[kind], terms[0].as_py()) and _all_are(kind, terms)]
        self.bytes += pc.sum(pc.binary_length(terms)).as_py()
        hashed = hashes(terms)
        signed = np.bincount((hashed & np.uint64(2 * _SKETCH - 1)).view(np.int64), minlength=2 * _SKETCH)
        self.counters += signed[:_SKETCH] - signed[_SKETCH:]
        hashed.sort()
        self.least = np.union1d(self.least, hashed[np.append(True, hashed[1:] != hashed[:-1])][:_SKETCH])[:_SKETCH]

    def merge(self, other: _Terms) -> None:
        self.kinds = [kind for kind in self.kinds if kind in other.kinds]
        self.bytes += other.bytes
        self.counters += other.counters
        self.least = np.union1d(self.least, other.least)[:_SKETCH]

    def summary(self, rows: int) -> tuple[int, str, float, int]:
        is_all = len(self.least) < _SKETCH
        distinct = len(self.least) if is_all else min(rows, round((_SKETCH - 1) * 2**64 / int(self.least[-1])))
        pairs = max(float(self.counters @ self.counters), rows * rows / distinct)
        return distinct, [*self.kinds, "mixed"][0], pairs, self.bytes


class Tally:
    """Of distinct quads with one predicate."""

    def __init__(self) -> None:
        self._triples = self._named = 0
        self._terms = {name: _Terms() for name in "so"}

    def add(self, rows: Any) -> None:
        """Takes one or more rows with the columns `s`, `o` and `g`."""
        self._triples += len(rows)
        self._named += len(rows) - rows["g"].null_count
        for name, terms in self._terms.items():
            terms.add(rows[name])

    def merge(self, other: Tally) -> None:
        """Takes the rows that another has seen."""
        self._triples += other._triples
        self._named += other._named
        for name, terms in self._terms.items():
            terms.merge(other._terms[name])

    def summary(self, predicate: str) -> Predicate:
        """The row of the statistics."""
        s, o = (terms.summary(self._triples) for terms in self._terms.values())
        return Predicate(predicate, self._triples, self._named, s[0], o[0], s[1], o[1], s[2], o[2], s[3], o[3])


def table_of(tallies: Mapping[str, Tally]) -> Any:
    """The statistics, as their file has them."""
    return pa.Table.from_pylist([asdict(tally.summary(predicate)) for predicate, tally in tallies.items()], _SCHEMA)


def sent(predicate: str, tally: Tally) -> Any:
    """A row of `TALLIES`."""
    return pa.record_batch({"p": [predicate], "tally": [pickle.dumps(tally)]})


def _tally(batches: Iterable[Any]) -> Iterator[Any]:
    tallies = defaultdict[str, Tally](Tally)
    for predicate, rows in (group for batch in batches for group in by_predicate(batch)):
        tallies[predicate].add(rows)
    return (sent(*item) for item in tallies.items())


def _add_up(batches: Iterable[Any]) -> Iterator[Any]:
    tallies = defaultdict[str, Tally](Tally)
    for row in (row for batch in batches for row in batch.to_pylist()):
        tallies[row["p"]].merge(pickle.loads(row["tally"]))
    yield from table_of(tallies).to_batches()


def tallies_of(quads: DataFrame) -> DataFrame:
    """Rows of `TALLIES`, any number for each predicate."""
    return quads.select(*"spog").mapInArrow(_tally, TALLIES)


def added_up(tallies: DataFrame) -> DataFrame:
    """The statistics."""
    return tallies.repartition("p").mapInArrow(_add_up, STATISTICS)
