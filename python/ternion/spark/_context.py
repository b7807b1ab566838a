"""What the parts of the compiler share: the graph, the options, and the scope in which a pattern stands."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from ternion.spark import _layout, _tasks
from ternion.spark._relation import Relation, name
from ternion.spark._statistics import Predicate

Node = dict[str, Any]
"""A part of the algebra, as the engine's JSON has it. A place in it is a variable's number or a term's spelling."""


@dataclass(frozen=True)
class Options:
    """How a query is run. None of these changes its answer."""

    order: str = "statistics"
    """`statistics`, `shex`, `connected` (as written, but without needless products) or `written`."""
    shex: str | None = None
    """The text of the schema for the order `shex`."""
    hypercube: bool | None = None
    """Whether a cyclic pattern gets a hypercube. By default it does where pairwise joins would make more rows."""
    task_rows: int = 2_000_000
    """The rows that one task may hold, for a cell of a hypercube, a whole closure or a whole pattern."""
    broadcast_bytes: int = 128 << 20
    """How much of its larger predicates a query may send to every executor, to spare still larger ones a shuffle."""
    native: bool = True
    """False leaves every expression to Ternion's evaluator."""


@dataclass(frozen=True)
class Scope:
    """Inside `GRAPH` and `EXISTS`, a pattern is solved once for each row of `unit`, which its solutions carry."""

    unit: Relation | None = None
    graph: int | None = None
    """The hidden variable that holds the name of the active graph, unless that is the default one."""
    only: str | None = None
    """That name, if it is a constant."""
    outer: Mapping[int, int] = field(default_factory=dict)
    """For each variable from outside an `EXISTS`, a hidden one with its value there, or the empty string."""
    keys: frozenset[int] = frozenset()
    """The hidden variables, which tell the rows of `unit` apart."""


def _columns(places: Sequence[int | str], scope: Scope) -> dict[int, str]:
    """The first column of each variable of a triple pattern."""
    columns = {} if scope.graph is None else {scope.graph: "g"}
    for column, place in zip("spo", places, strict=True):
        if isinstance(place, int):
            columns.setdefault(place, column)
    return columns


class Context:
    """One query's view of a graph."""

    def __init__(
        self,
        spark: SparkSession,
        files: _layout.Files,
        scratch: Callable[[], str],
        source: _tasks.Source,
        options: Options,
    ) -> None:
        self.spark, self.files, self.source, self.options = spark, files, source, options
        self.query: Node = json.loads(_tasks.plan_of(source).to_json())
        self.notes: list[str] = []
        self._spare_bytes: float = options.broadcast_bytes
        self._scratch, self._variables = scratch, int(self.query["variables"])

    def fresh(self) -> int:
        """A new hidden variable."""
        self._variables += 1
        return self._variables - 1

    def is_hidden(self, var: int) -> bool:
        """Whether the query's text has no name for it."""
        return var >= len(self.query["names"]) or bool(self.query["names"][var].startswith("_:"))

    def show(self, places: Iterable[int | str]) -> str:
        """For the plan."""
        names = self.query["names"]
        return " ".join(p if isinstance(p, str) else f"_:{p}" if self.is_hidden(p) else f"?{names[p]}" for p in places)

    def values(self, variables: Sequence[int], rows: Sequence[Sequence[str | None]]) -> Relation:
        """Rows that the query itself gives."""
        columns = {var: [row[at] for row in rows] for at, var in enumerate(variables)}
        table = pa.table({name(var): pa.array(cells, pa.string()) for var, cells in columns.items()})
        frame = self.spark.createDataFrame(table) if columns else self.spark.range(len(rows), numPartitions=1).select()
        certain = frozenset(var for var, cells in columns.items() if None not in cells)
        return Relation(frame, frozenset(variables), certain, len(rows), most=len(rows))

    def quads(self, scope: Scope, predicate: str | None = None) -> DataFrame:
        """The columns `s`, `p`, `o` and `g` of the active graphs, in all partitions or in one."""
        frame, dataset, graph = self.files.triples, self.query["dataset"], F.col("g")
        if predicate is not None:
            frame = frame.where(F.col("part") == _layout.part_of(predicate))
        if scope.graph is not None:
            frame = frame.where(graph.isin(dataset["named"]) if dataset else graph.isNotNull())
            return frame if scope.only is None else frame.where(graph == scope.only)
        if dataset:
            frame = frame.where(graph.isin(dataset["default"]))
            return frame.dropDuplicates(["s", "p", "o"]) if len(set(dataset["default"])) > 1 else frame
        return frame.where(graph.isNull()) if any(one.named for one in self.predicates(predicate)) else frame

    def predicates(self, predicate: int | str | None) -> list[Predicate]:
        """The statistics of one predicate if the graph has it, or for a variable or `None`, of all."""
        if not isinstance(predicate, str):
            return list(self.files.statistics.values())
        return [self.files.statistics[predicate]] if predicate in self.files.statistics else []

    def measure(self, places: Sequence[int | str], scope: Scope) -> Relation:
        """All that is known of a triple pattern's solutions. Its frame is not yet theirs, which takes time to make."""
        known, columns = self.predicates(places[1]), _columns(places, scope)
        sizes = {"s": sum(p.subjects for p in known), "p": len(known), "o": sum(p.objects for p in known)}
        kinds = {"s": {p.subject_kind for p in known}, "o": {p.object_kind for p in known}}
        # No term has more triples than the root of the pairs.
        roots = {"s": sum(p.subject_pairs**0.5 for p in known), "o": sum(p.object_pairs**0.5 for p in known)}
        total, fixed = sum(p.triples for p in known), [c for c in "spo" if c not in columns.values()]
        rows = total / math.prod(max(sizes[column], 1) for column in fixed)
        most = min([total, *(roots[c] for c, place in zip("so", places[::2], strict=True) if isinstance(place, str))])
        distinct = {var: sizes.get(column, 1) for var, column in columns.items()}
        own = {var: min(kinds[column]) for var, column in columns.items() if len(kinds.get(column, ())) == 1}
        uneven = {var: column for var, column in columns.items() if column in roots and rows == total > 0}
        skews = {var: (roots[column] / total) ** 2 * sizes[column] / len(known) for var, column in uneven.items()}
        variables = frozenset(columns)
        text = {"s": sum(p.subject_bytes for p in known), "o": sum(p.object_bytes for p in known)}
        widths = {var: text[column] / max(total, 1) for var, column in columns.items() if column in text}
        frame = self.files.triples
        return Relation(frame, variables, variables, max(rows, 1), distinct, own, True, skews, most, widths)

    def scan(self, places: Sequence[int | str], scope: Scope) -> Relation:
        """The solutions of a triple pattern."""
        predicate = places[1] if isinstance(places[1], str) else None
        frame, columns = self.quads(scope, predicate), _columns(places, scope)
        for column, place in zip("spo", places, strict=True):
            if column not in columns.values() and (column != "p" or predicate is None):
                frame = frame.where(
                    F.col(column) == (F.col(columns[place]) if isinstance(place, int) else F.lit(place))
                )
        frame = frame.select(*columns.values()).toDF(*map(name, columns))
        return replace(self.measure(places, scope), frame=frame)

    def save(self, frame: DataFrame) -> str:
        """Computes a frame into files. Unlike a checkpoint on the executors, they outlast the loss of one."""
        path = self._scratch()
        frame.withColumn("row", F.lit(True)).write.parquet(path)
        return path

    def saved(self, columns: Sequence[str], paths: Sequence[str]) -> DataFrame:
        """The rows in such files."""
        schema = ", ".join([*(f"{column} string" for column in columns), "row boolean"])
        return self.spark.read.schema(schema).parquet(*map(_layout.literally, paths)).drop("row")

    def sent(self, relation: Relation, other: Relation) -> Relation:
        """Marked to be broadcast, if it is joined with far more rows and the query has room for it."""
        size = relation.most * relation.row_bytes()
        if not relation.sendable() < relation.most < other.rows / 4 or size > self._spare_bytes:
            return relation
        self._spare_bytes -= size
        return replace(relation, frame=relation.frame.hint("broadcast"))

    def fetched(self, relation: Relation) -> Relation:
        """Computes rows now that seem few enough to be broadcast, which an estimate alone is no ground for."""
        limit = relation.sendable()
        if not relation.vars or not relation.rows <= limit < relation.most:
            return relation
        if len(table := relation.frame.limit(limit + 1).toArrow()) > limit:
            return replace(relation, rows=10 * limit)
        self.notes.append(f"{len(table):,} rows of {self.show(sorted(relation.vars))}, fetched to be broadcast")
        frame = self.spark.createDataFrame(table)
        return replace(relation, frame=frame, rows=max(len(table), 1), most=len(table), stable=True)

    def settled(self, relation: Relation) -> Relation:
        """The relation, fit to be read twice."""
        if relation.stable:
            return relation
        frame = self.saved([name(var) for var in sorted(relation.vars)], [self.save(relation.frame)])
        return replace(relation, frame=frame, stable=True)
