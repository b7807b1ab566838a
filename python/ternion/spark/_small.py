"""A pattern over small predicates, in one task that reads their files itself.

At that size, a job's time goes on compiling and starting its stages, of which pairwise joins have two for each pattern.
"""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ternion.spark import _hypercube, _layout, _tasks
from ternion.spark._context import Context
from ternion.spark._relation import Relation, merged, name

Places = Sequence[int | str]


def _matches(triples: Any, places: Places, known: dict[int, Any]) -> list[Any]:
    """A column for each variable, by its number. The `known` values narrow the rows, which then narrow those."""
    columns: dict[int, str] = {}
    for column, place in zip("spo", places, strict=True):
        if isinstance(place, int) and place not in columns:
            columns[place] = column
            if place in known:
                triples = triples.filter(pc.is_in(triples[column], known[place]))
        elif column in triples.column_names:
            triples = triples.filter(
                pc.equal(triples[column], place if isinstance(place, str) else triples[columns[place]])
            )
    known.update({var: triples[column] for var, column in columns.items()})
    return [triples[columns[var]] for var in sorted(columns)]


def _rows(url: str, patterns: Sequence[tuple[Places, list[str]]]) -> Iterator[Any]:
    read, known = functools.cache(functools.partial(_layout.read_default_graph, url)), dict[int, Any]()
    for number, (places, predicates) in enumerate(patterns):
        columns = "so" if isinstance(places[1], str) else "spo"
        found = _matches(pa.concat_tables(read(predicate, columns) for predicate in predicates), places, known)
        size = len(found[0])
        a, b, c = [*found, found[0]][:2] + [found[2] if len(found) == 3 else pa.nulls(size, pa.string())]
        yield from pa.table([pa.repeat(number, size), a, b, c], _tasks.ROWS.names).to_batches()


def _solve(url: str, patterns: Sequence[tuple[Places, list[str]]], text: str, batches: Iterable[Any]) -> Iterator[Any]:
    if sum(map(len, batches)):
        yield from _tasks.solve(text, _rows(url, patterns))


def join(
    context: Context, url: str, patterns: Sequence[tuple[Places, Relation]], rows: float, distinct: frozenset[int]
) -> Relation:
    """Patterns of the default graph, the narrowest first. Each has a variable, and a predicate that the graph has."""
    relations = [relation for _, relation in patterns]
    whole = merged(context.files.one_row, relations, rows)
    kept = whole.vars & distinct or whole.vars
    columns = [name(var) for var in sorted(kept)]
    text = _tasks.select(columns, _hypercube.pattern_of(relations), kept != whole.vars)
    reads = [(places, [one.p for one in context.predicates(places[1])]) for places, _ in patterns]
    frame = whole.frame.mapInArrow(functools.partial(_solve, url, reads, text), _tasks.strings(columns))
    return replace(
        whole, frame=frame, vars=kept, certain=kept, kinds={v: k for v, k in whole.kinds.items() if v in kept}
    )
