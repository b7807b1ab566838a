"""What runs on the executors during a query: Ternion's evaluator and join, on Arrow's batches."""

import functools
import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ternion import _native

ROWS = pa.schema([("relation", pa.int32()), *((name, pa.large_string()) for name in "abc")])


class Source(NamedTuple):
    """All that a process needs to parse a query into the same parts as the driver did."""

    text: str
    base: str | None
    now: str


@functools.lru_cache(maxsize=32)
def plan_of(source: Source) -> _native.Plan:
    """The parsed query."""
    return _native.Plan(*source)


def _batch(*columns: Any) -> Any:
    whole = (column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column for column in columns)
    batch = pa.record_batch({str(at): column.cast(pa.large_string()) for at, column in enumerate(whole)})
    # By itself, an empty batch would be a stream of none.
    return pa.RecordBatchReader.from_batches(batch.schema, [batch])


def _column(stream: _native.Stream, kind: Any) -> Any:
    return pa.RecordBatchReader.from_stream(stream).read_next_batch()[0].cast(kind)


def evaluate(source: Source, id: int, variables: list[int], truth: bool, *columns: Any) -> Any:
    """An expression's term, or its effective Boolean value. The first columns are those of `variables`."""
    return _column(
        plan_of(source).evaluate(id, variables, _batch(*columns), truth), pa.bool_() if truth else pa.string()
    )


def texts(terms: Any) -> Any:
    """What STR gives, without its quotes."""
    # The parts of this query are the variable and then the call.
    spelled = evaluate(Source("ASK { FILTER(STR(?x)) }", None, ""), 1, [0], False, terms)
    bare = pc.utf8_slice_codeunits(spelled, 1, -1)
    escaped = pc.fill_null(pc.match_substring(spelled, "\\"), False)
    # The escapes of N-Triples are those of JSON.
    return pc.replace_with_mask(
        bare, escaped, pa.array(map(json.loads, spelled.filter(escaped).to_pylist()), pa.string())
    )


def sort_keys(terms: Any) -> Any:
    """Bytes that sort as ORDER BY does."""
    return _column(_native.sort_keys(_batch(terms)), pa.binary())


def aggregate(source: Source, id: int, members: Any, counts: Any = None) -> Any:
    """An aggregate of each list of terms, or with `counts`, the mean of which the list has partial sums."""
    sizes, divisors = pc.list_value_length(members).to_pylist(), None if counts is None else counts.to_pylist()
    return _column(plan_of(source).aggregate(id, _batch(pc.list_flatten(members)), sizes, divisors), pa.string())


def select(columns: Iterable[str], pattern: str, distinct: bool = False) -> str:
    """A query for `solve`. The pattern is made of numbers, and nothing from a query's text."""
    return f"SELECT {'DISTINCT ' * distinct}{' '.join(f'?{column}' for column in columns)} {{ {pattern} }}"


def strings(columns: Iterable[str]) -> str:
    """The schema of what `solve` gives."""
    return ", ".join(f"{column} string" for column in columns)


def solve(text: str, batches: Iterable[Any]) -> Iterator[Any]:
    """The solutions of a query over the numbered relations that this task was sent."""
    batches = iter(batches)
    if (first := next(batches, None)) is None:
        return
    rows = (batch.cast(ROWS) for batch in itertools.chain([first], batches))
    for batch in pa.RecordBatchReader.from_stream(_native.solve(text, pa.RecordBatchReader.from_batches(ROWS, rows))):
        yield batch.cast(pa.schema([(name, pa.string()) for name in batch.schema.names]))


def join_lines(batches: Iterable[Any]) -> Iterator[Any]:
    """One text for each batch of lines, so that the driver fetches few rows."""
    for batch in batches:
        lines = pa.ListArray.from_arrays([0, len(batch)], batch[0].cast(pa.binary()))
        yield pa.record_batch({"text": pc.binary_join(lines, b"")})
