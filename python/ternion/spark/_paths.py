"""Closures and negated sets, as frames of edges from `a` to `b` in the graph `g`."""

from __future__ import annotations

from collections.abc import Iterator

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from ternion.spark import _hypercube
from ternion.spark._context import Context, Node, Scope
from ternion.spark._relation import Relation, name, stacked


def _is_nullable(path: Node) -> bool:
    parts = map(_is_nullable, path.get("parts", []))
    return path["op"] in ("?", "*") or (all(parts) if path["op"] == "sequence" else any(parts))


def _leaves(path: Node) -> Iterator[Node]:
    if "parts" not in path:
        yield path
    for part in path.get("parts", []):
        yield from _leaves(part)


def _spelled(path: Node, leaves: list[Node]) -> str:
    """With the number of a relation for each leaf."""
    if "parts" not in path:
        return f"<urn:{leaves.index(path)}>"
    inner = {"sequence": "/", "alternative": "|"}.get(path["op"], "").join(_spelled(p, leaves) for p in path["parts"])
    return f"(^{inner})" if path["op"] == "inverse" else f"({inner}{path['op'] if len(path['op']) == 1 else ''})"


def _reversed(edges: DataFrame) -> DataFrame:
    return edges.select("g", F.col("b").alias("a"), F.col("a").alias("b"))


def _composed(first: DataFrame, second: DataFrame) -> DataFrame:
    return first.toDF("g", "a", "via").join(second.toDF("g", "via", "b"), ["g", "via"]).select("g", "a", "b")


def _from(edges: DataFrame, seeds: DataFrame | None) -> DataFrame:
    return edges if seeds is None else edges.join(seeds, "a", "semi").select("g", "a", "b")


class Paths:
    """The paths of the active graphs."""

    def __init__(self, context: Context, scope: Scope) -> None:
        self._context, self._scope = context, scope
        self._graph = (F.lit("") if scope.graph is None else F.col("g")).alias("g")

    def solutions(self, node: Node, known: Relation | None, nodes: set[int]) -> Relation:
        """Starts from a constant end, or else from one that `known` binds. The values of `nodes` are in the graph."""
        context, scope, (start, end), path = self._context, self._scope, node["ends"], node["path"]

        def promise(place: int | str) -> int:
            return 2 if isinstance(place, str) else int(known is not None and place in known.certain)

        if path["op"] == "negated":
            # A pair counts once, however many predicates link it.
            edges = self.edges(path).distinct()
        else:
            step = path["parts"][0]
            if promise(end) > promise(start):
                start, end, step = end, start, {"op": "inverse", "parts": [step]}
            seeds, seed_count = None, 0.0
            if isinstance(start, str):
                seeds = context.spark.range(1, numPartitions=1).select(F.lit(start).alias("a"))
            elif known is not None and promise(start):
                seeds, seed_count = known.frame.select(known[start].alias("a")).distinct(), known.values(start)
            edges = (
                _from(self.edges(step), seeds).distinct()
                if path["op"] == "?"
                else self._closure(step, seeds, seed_count)
            )
            if _is_nullable(path):
                is_given = isinstance(start, str) or start in nodes and scope.graph is None
                edges = edges.where(F.col("a") != F.col("b")).union(self._loops(seeds, is_given))
        columns = {} if scope.graph is None else {scope.graph: "g"}
        for column, place in (("a", start), ("b", end)):
            if isinstance(place, int) and place not in columns:
                columns[place] = column
            else:
                edges = edges.where(
                    F.col(column) == (F.col(columns[place]) if isinstance(place, int) else F.lit(place))
                )
        frame, variables = edges.select(*(F.col(c).alias(name(var)) for var, c in columns.items())), frozenset(columns)
        return Relation(frame, variables, variables, self._size(path) ** (0.5 if isinstance(start, str) else 1))

    def _size(self, path: Node) -> float:
        """The triples that a path reads."""
        return sum(
            one.triples for iri in {leaf.get("iri") for leaf in _leaves(path)} for one in self._context.predicates(iri)
        )

    def _loops(self, seeds: DataFrame | None, is_given: bool) -> DataFrame:
        """The paths of length zero. A constant has one even if the graph lacks it."""
        quads = self._context.quads(self._scope)
        if seeds is None or not is_given:
            ends = quads.select(self._graph, F.explode(F.array("s", "o")).alias("a"))
            return _from(ends.withColumn("b", F.col("a")), seeds).distinct()
        graphed = seeds if self._scope.graph is None else seeds.crossJoin(quads.select("g").distinct())
        return graphed.select(self._graph, "a", F.col("a").alias("b"))

    def edges(self, path: Node) -> DataFrame:
        """All pairs that a path links."""
        match path["op"], path.get("parts", []):
            case "predicate" | "negated", _:
                quads = self._context.quads(self._scope, path.get("iri"))
                quads = quads.where(~F.col("p").isin(path["iris"])) if path.get("iris") else quads
                return quads.select(self._graph, F.col("s").alias("a"), F.col("o").alias("b"))
            case "inverse", [part]:
                return _reversed(self.edges(part))
            case "alternative", parts:
                return stacked([self.edges(part) for part in parts])
            case "sequence", [first, *rest]:
                edges = self.edges(first)
                for part in rest:
                    edges = _composed(edges, self.edges(part)).distinct()
                return edges
        edges = self.edges(path["parts"][0]) if path["op"] == "?" else self._closure(path["parts"][0], None, 0)
        return edges if path["op"] == "+" else edges.union(self._loops(None, False))

    def _closure(self, step: Node, seeds: DataFrame | None, seed_count: float) -> DataFrame:
        """The distinct pairs that one or more steps link. Those of a nullable step with equal ends may be missing."""
        most = self._context.options.task_rows
        if self._scope.graph is not None or not most or self._size(step) + seed_count > most:
            found = self.iterated(self.edges(step), seeds)
        else:
            found = self._in_one_task(step, seeds)
        return found.union(self._loops(None, False)) if _is_nullable(step) and seeds is None else found

    def _in_one_task(self, step: Node, seeds: DataFrame | None) -> DataFrame:
        leaves = list({str(leaf): leaf for leaf in _leaves(step)}.values())
        ends = [F.col("a"), F.col("b")]
        rows = [self.edges(leaf).select(*_hypercube.task_rows(number, ends)) for number, leaf in enumerate(leaves)]
        pattern = f"?a {_spelled(step, leaves)}+ ?b"
        if seeds is not None:
            rows.append(seeds.select(*_hypercube.task_rows(len(leaves), ends[:1])))
            pattern = f"?a <urn:{len(leaves)}> ?a . {pattern}"
        self._context.notes.append(f"closure over {self._size(step):,.0f} triples, in one task")
        return _hypercube.solved(stacked(rows).repartition(1), ["a", "b"], pattern).select(self._graph, "a", "b")

    def iterated(self, step: DataFrame, seeds: DataFrame | None) -> DataFrame:
        """Semi-naive: each round extends only the pairs that the last one found, until none is new. It runs now."""
        context, columns = self._context, ["g", "a", "b"]
        step = context.saved(columns, [context.save(step)])
        rounds = [context.save(_from(step, seeds).distinct())]
        while not (newest := context.saved(columns, rounds[-1:])).isEmpty():
            reached = _composed(newest, step).distinct()
            rounds.append(context.save(reached.join(context.saved(columns, rounds), columns, "anti")))
        context.notes.append(f"closure by a semi-naive loop of {len(rounds)} rounds")
        return context.saved(columns, rounds)
