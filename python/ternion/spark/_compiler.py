"""Ternion's algebra as Spark's operators."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from ternion.errors import LimitError
from ternion.spark import _groups
from ternion.spark._context import Context, Node, Scope
from ternion.spark._expressions import FALSE, TRUE, Expressions, is_iri, sort_key
from ternion.spark._joins import in_one_task, join_all
from ternion.spark._paths import Paths
from ternion.spark._relation import Relation, any_of, join, left_join, name, semi_join, stacked, theirs, union

_MOST_ROWS = 2**31 - 1
_TRIPLE = ("subject", "predicate", "object")


def _each_exists(node: Node) -> Iterator[Node]:
    if node["op"] == "exists":
        yield node
    for argument in node["args"]:
        yield from _each_exists(argument)


def _conjuncts(node: Node) -> list[Node]:
    return [part for argument in node["args"] for part in _conjuncts(argument)] if node["op"] == "and" else [node]


def _operands(pattern: Node) -> list[Node]:
    """The patterns that this one only joins."""
    if pattern["op"] == "sequence" and all(step["op"] == "join" for step in pattern["steps"]):
        return [operand for step in pattern["steps"] for operand in _operands(step["pattern"])]
    return [pattern]


class Compiler:
    """Each method gives the solutions of one kind of pattern, joined with the unit of its scope."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def answer(self) -> DataFrame:
        """The frame of the whole query."""
        context, query = self._context, self._context.query
        solutions, projection = self._select(query["select"], Scope()), query["select"]["projection"]
        match query["form"]:
            case "select":
                return solutions.frame.select(*(solutions[var].alias(query["names"][var]) for var in projection))
            case "ask":
                return solutions.frame.limit(1).agg((F.count("*") > 0).alias("boolean"))
            case "construct":
                return self._construct(solutions, query["given"])
        resources = [solutions.frame.select(solutions[var].alias("a")) for var in projection]
        seeds = stacked([context.values([0], [[iri] for iri in query["given"]]).frame.toDF("a"), *resources])
        quads = context.quads(Scope())
        if any(predicate.object_kind == "mixed" for predicate in context.predicates(None)):
            seeds = context.saved(["a"], [context.save(seeds)])
            links = quads.where(F.col("o").startswith("_")).select(F.lit(""), "s", "o").toDF("g", "a", "b")
            seeds = seeds.union(Paths(context, Scope()).iterated(links, seeds).select("b"))
        return quads.join(seeds, F.col("s") == F.col("a"), "semi").select("s", "p", "o").toDF(*_TRIPLE)

    def _construct(self, solutions: Relation, template: list[list[int | str]]) -> DataFrame:
        labels = sorted(
            {place for triple in template for place in triple if isinstance(place, str) and place[0] == "_"}
        )
        frame = solutions.frame.withColumn("row", F.uuid()) if labels else solutions.frame

        def term(place: int | str) -> Column:
            if isinstance(place, int):
                return solutions[place]
            return F.concat(F.lit(f"_:b{labels.index(place)}-"), "row") if place in labels else F.lit(place)

        triples = F.array(*(F.array(*map(term, triple)) for triple in template)).cast("array<array<string>>")
        subject, predicate, object = parts = [F.col("triple")[at] for at in range(3)]
        is_valid = (is_iri(subject) | subject.startswith("_")) & is_iri(predicate) & object.isNotNull()
        return frame.select(F.explode(triples).alias("triple")).where(is_valid).select(*parts).toDF(*_TRIPLE).distinct()

    def _pattern(self, node: Node, scope: Scope) -> Relation:
        match node["op"]:
            case "sequence":
                return self._sequence(node["steps"], scope)
            case "union":
                return union([self._pattern(branch, scope) for branch in node["branches"]])
            case "graph":
                return self._graph(node, scope)
            case "select":
                return self._select(node, scope)
            case "group":
                return self._group(node, scope)
        return self._join(None, [node], scope)

    def _sequence(self, steps: Sequence[Node], scope: Scope) -> Relation:
        rows = None
        for is_join, run in itertools.groupby(steps, lambda step: step["op"] == "join"):
            if is_join:
                rows = self._join(rows, [operand for step in run for operand in _operands(step["pattern"])], scope)
            else:
                for step in run:
                    rows = self._step(rows or self._join(None, [], scope), step, scope)
        return rows or self._join(None, [], scope)

    def _join(self, rows: Relation | None, operands: Sequence[Node], scope: Scope) -> Relation:
        triples, paths, tables = (
            [node for node in operands if node["op"] == op] for op in ("triple", "path", "values")
        )
        others = [rows] if rows else []
        others += [self._pattern(node, scope) for node in operands if node["op"] not in ("triple", "path", "values")]
        # Triples and paths name their graph themselves.
        if scope.unit and not others and not (scope.keys == {scope.graph} and triples + paths):
            others.append(scope.unit)
        others += [self._context.values(table["vars"], table["rows"]) for table in tables]
        return join_all(self._context, scope, others, triples, paths)

    def _step(self, rows: Relation, step: Node, scope: Scope) -> Relation:
        context, expression = self._context, step.get("expression")
        match step["op"]:
            case "filter":
                return self._filter(rows, step["expression"], scope)
            case "optional":
                passing = None if expression is None else lambda rows: self._filter(rows, expression, scope)
                return left_join(rows, self._pattern(step["pattern"], scope), passing, context.settled, context.fresh)
            case "minus":
                return self._minus(rows, self._pattern(step["pattern"], scope), scope)
        value, marked = step["expression"], self._marked(rows, [step["expression"]], scope)
        is_certain = value["op"] == "constant" or value["op"] == "var" and value["var"] in rows.certain
        expressions = Expressions(context, marked)
        bound = marked.assigning(step["var"], expressions.term(value), is_certain, expressions.kind(value))
        return replace(bound.keeping(rows.vars | {step["var"]}), stable=bound.stable and not value["random"])

    def _minus(self, left: Relation, right: Relation, scope: Scope) -> Relation:
        def overlaps(var: int) -> Column:
            both = left[var].isNotNull() & theirs(var).isNotNull()
            # A variable that has a value from outside an EXISTS stands for that value.
            return both & (left[scope.outer[var]] == "") if var in scope.outer else both

        shared = sorted(left.vars & right.vars - scope.keys)
        return semi_join(left, right, False, [any_of(map(overlaps, shared))]) if shared else left

    def _filter(self, rows: Relation, condition: Node, scope: Scope) -> Relation:
        for part in _conjuncts(condition):
            inner = part["args"][0] if part["op"] == "not" else part
            if inner["op"] == "exists" and all(node["op"] == "triple" for node in _operands(inner["pattern"])):
                # Nothing in it reads the outer row, so it is solved once for all of them.
                alone = (
                    self._pattern(inner["pattern"], Scope(graph=scope.graph, only=scope.only))
                    if _operands(inner["pattern"])
                    else self._context.values([], [[]])
                )
                rows = semi_join(rows, alone, inner is part)
            else:
                marked = self._marked(rows, [part], scope)
                expressions = Expressions(self._context, marked)
                passed = marked.where(expressions.hint(part)).where(expressions.truth(part)).keeping(rows.vars)
                rows = replace(passed, stable=passed.stable and not part["random"])
        return rows

    def _marked(self, rows: Relation, expressions: Sequence[Node], scope: Scope) -> Relation:
        """With a variable for each EXISTS, which is solved once for each distinct row of the values that it reads."""
        context = self._context
        for node in (node for expression in expressions for node in _each_exists(expression)):
            keyed = rows = context.settled(rows)
            outer = {var: context.fresh() for var in node["reads"] if var in rows.vars}
            for var, copy in outer.items():
                keyed = keyed.assigning(copy, F.coalesce(rows[var], F.lit("")), certain=True)
            keys = frozenset(outer.values()) | ({scope.graph} if scope.graph is not None else set())
            unit = keyed.keeping(keys | outer.keys()).unique() if keys else None
            found = (
                self._pattern(node["pattern"], replace(scope, unit=unit, outer=outer, keys=keys)).keeping(keys).unique()
            )
            flag = context.fresh()
            joined = left_join(keyed, found.assigning(flag, F.lit(TRUE)), None, context.settled, context.fresh)
            rows = joined.assigning(node["var"], F.coalesce(joined[flag], F.lit(FALSE))).keeping(
                rows.vars | {node["var"]}
            )
        return rows

    def _graph(self, node: Node, scope: Scope) -> Relation:
        place, active = node["name"], self._context.fresh()
        inner = replace(scope, graph=active, only=place if isinstance(place, str) else None, keys=scope.keys | {active})
        graphs = self._context.quads(inner).select(F.col("g").alias(name(active))).distinct()
        names = Relation(graphs, frozenset([active]), frozenset([active]), 1 if inner.only else 100)
        rows = self._pattern(node["pattern"], replace(inner, unit=join(scope.unit, names) if scope.unit else names))
        rows = rows.assigning(place, rows[active], certain=True) if isinstance(place, int) else rows
        return rows.keeping(rows.vars - {active})

    def _group(self, node: Node, scope: Scope) -> Relation:
        context, aggregates = self._context, node["aggregates"]
        arguments = [aggregate["expression"] for aggregate in aggregates if aggregate["expression"]]
        members = self._marked(self._pattern(node["pattern"], scope), arguments, scope)
        groups = _groups.group(context, members, [*node["keys"], *sorted(scope.keys)], aggregates)
        if scope.unit is None:
            return groups
        if not node["keys"]:
            # Each row of the unit has its one group, even of no members.
            groups, empty = context.settled(groups), _groups.group(context, members.where(F.lit(False)), [], aggregates)
            groups = union([groups, join(semi_join(scope.unit.keeping(scope.keys), groups, False), empty)])
        return join(scope.unit, groups) if scope.outer else groups

    def _select(self, node: Node, scope: Scope) -> Relation:
        offset, limit, kept = node["offset"], node["limit"], scope.keys.union(node["projection"])
        if offset + (limit or 0) > _MOST_ROWS:
            raise LimitError(f"on Spark, LIMIT and OFFSET together are at most {_MOST_ROWS}")
        operands = _operands(node["pattern"])
        is_whole = not (scope.unit or node["order"] or offset) and limit is None
        if is_whole and node["distinct"] and all(operand["op"] == "triple" for operand in operands):
            # Ternion's join need not make the rows that would only be merged.
            if any(place in kept for operand in operands for place in operand["places"]):
                if rows := in_one_task(self._context, scope, operands, kept):
                    return rows
        # A subquery sees the outer values only of the variables that it selects.
        outer = {var: copy for var, copy in scope.outer.items() if var in kept}
        inner = replace(scope, unit=scope.unit and scope.unit.keeping(kept), outer=outer)
        rows = self._marked(self._pattern(node["pattern"], inner), [key["expression"] for key in node["order"]], inner)
        expressions, projected = Expressions(self._context, rows), rows.keeping(kept)
        keys = [key["expression"] for key in node["order"]]
        columns = [
            sort_key(expressions.term(key), expressions.kind(key)).alias(f"key{at}") for at, key in enumerate(keys)
        ]
        order = [(F.desc if key["descending"] else F.asc)(f"key{at}") for at, key in enumerate(node["order"])]
        own = [name(var) for var in sorted(projected.vars)]
        frame, number = rows.frame.select(*own, *columns), F.col("number")

        def numbered(frame: DataFrame, within: Sequence[str]) -> DataFrame:
            return frame.withColumn(
                "number", F.row_number().over(Window.partitionBy(*within).orderBy(*order or [F.lit(1)]))
            )

        if node["distinct"]:
            frame = numbered(frame, own).where(number == 1) if order else projected.unique().frame
        is_cut = offset > 0 or limit is not None
        if scope.keys and is_cut:
            frame = numbered(frame, [name(key) for key in sorted(scope.keys)]).where(number > offset)
            frame = frame if limit is None else frame.where(number <= offset + limit)
        elif not scope.keys:
            frame = frame.orderBy(*order) if order else frame
            frame = frame.offset(offset) if offset else frame
            frame = frame if limit is None else frame.limit(limit)
        size = projected.rows if limit is None or scope.keys else min(projected.rows, limit)
        result = replace(projected, frame=frame.select(*own), rows=size, stable=rows.stable and not is_cut)
        return join(scope.unit, result) if scope.unit and len(outer) < len(scope.outer) else result
