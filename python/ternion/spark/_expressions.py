"""Expressions as columns: Spark's own where they mean the same as in SPARQL, and otherwise Ternion's evaluator.

An error is null, for which SQL's AND, OR and NOT are SPARQL's.
"""

import operator
import re
from collections.abc import Callable
from typing import Any

import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql.pandas.functions import arrow_udf
from pyspark.sql.types import BinaryType, BooleanType, DataType, StringType

from ternion._values import XSD
from ternion.spark import _tasks
from ternion.spark._context import Context, Node
from ternion.spark._relation import Relation, all_of, any_of, unbound
from ternion.spark._statistics import INTEGER_END, KINDS

TRUE, FALSE = (f'"{value}"^^<{XSD}boolean>' for value in ("true", "false"))
_TYPES: dict[str, DataType] = {"string": StringType(), "boolean": BooleanType(), "binary": BinaryType()}
_COMPARISONS: dict[str, Callable[[Column, Column], Column]] = {
    "Equal": operator.eq,
    "Less": operator.lt,
    "LessOrEqual": operator.le,
    "Greater": operator.gt,
    "GreaterOrEqual": operator.ge,
}


def is_iri(term: Column) -> Column:
    """A triple term starts with two brackets."""
    return term.startswith("<") & ~term.startswith("<<")


_TESTS: dict[str, Callable[[Column], Column]] = {
    "IsIri": is_iri,
    "IsBlank": lambda term: term.startswith("_"),
    "IsLiteral": lambda term: term.startswith('"'),
}


def call(
    function: Callable[..., Any], given: tuple[Any, ...], kind: str, *columns: Column, random: bool = False
) -> Column:
    """Has the executors call a function of `_tasks`, with these arguments and then the columns."""

    def ternion(*arrays: pa.Array) -> pa.Array:
        return function(*given, *arrays)

    udf: Any = arrow_udf(ternion, _TYPES[kind])  # type: ignore[call-overload]
    column: Column = (udf.asNondeterministic() if random else udf)(*columns)
    return column


def numeral(term: Column) -> Column:
    """The lexical form of a literal that has no escapes."""
    return F.substring_index(F.substring(term, 2, 2**31 - 1), '"', 1)


def integer_term(number: Column) -> Column:
    """The literal of an integer."""
    return F.concat(F.lit('"'), number.cast("string"), F.lit(INTEGER_END))


def sort_key(term: Column, kind: str | None) -> Column:
    """What orders as ORDER BY does. Spark, too, puts null first."""
    if kind == "integer":
        return numeral(term).cast("long")
    if kind == "iri":
        return F.substring_index(term, ">", 1)
    return call(_tasks.sort_keys, (), "binary", term)


class Expressions:
    """Over the columns of one relation, which has a variable for each EXISTS."""

    def __init__(self, context: Context, relation: Relation) -> None:
        self._context, self._relation = context, relation

    def kind(self, node: Node) -> str | None:
        """Which of the layout's kinds all values of an expression have."""
        if not self._context.options.native:
            return None
        if node["op"] == "constant":
            return next((kind for kind, pattern in KINDS.items() if re.match(pattern, node["term"])), None)
        return self._relation.kinds.get(node["var"]) if node["op"] == "var" else None

    def term(self, node: Node) -> Column:
        """The value."""
        own = self._own_term(node) if self._context.options.native else None
        return self._evaluated(node, False) if own is None else own

    def truth(self, node: Node) -> Column:
        """The effective Boolean value."""
        own = self._own_truth(node) if self._context.options.native else None
        return self._evaluated(node, True) if own is None else own

    def hint(self, node: Node) -> Column:
        """A cheap condition that holds wherever a filter does, and so spares the evaluator rows."""
        if node["op"] in ("Contains", "StrStarts", "StrEnds") and self._context.options.native:
            text, part = node["args"]
            if text["op"] == "var" and (plain := re.match(r'"([^"\\]+)"', part.get("term", ""))):
                return self._relation[text["var"]].contains(plain[1])
        return F.lit(True)

    def _evaluated(self, node: Node, truth: bool) -> Column:
        variables = [var for var in node["vars"] if var in self._relation.vars]
        # Without any column, a batch would have no length.
        columns = [self._relation[var] for var in variables] or [unbound()]
        given = (self._context.source, node["id"], variables, truth)
        return call(_tasks.evaluate, given, "boolean" if truth else "string", *columns, random=node["random"])

    def _own_term(self, node: Node) -> Column | None:
        match node["op"], node["args"]:
            case "var" | "exists", _:
                return self._relation[node["var"]]
            case "constant", _:
                return F.lit(node["term"])
            case "Coalesce", arguments:
                terms = [term for term in map(self._own_term, arguments) if term is not None]
                return F.coalesce(*terms, unbound()) if len(terms) == len(arguments) else None
        truth = None if node["random"] else self._own_truth(node)
        return None if truth is None else F.element_at(F.array(F.lit(FALSE), F.lit(TRUE)), truth.cast("int") + 1)

    def _own_truth(self, node: Node) -> Column | None:
        op, arguments = node["op"], node["args"]
        match op:
            case "bound":
                return self._relation[node["var"]].isNotNull()
            case "exists":
                return self._relation[node["var"]] == TRUE
            case "not":
                return ~self.truth(arguments[0])
            case "and" | "or" if len(arguments) <= 32:
                return (all_of if op == "and" else any_of)(map(self.truth, arguments))
        if any(argument["op"] not in ("var", "constant") for argument in arguments):
            return None
        terms, kinds = [self.term(argument) for argument in arguments], [self.kind(argument) for argument in arguments]
        if op in _TESTS:
            return _TESTS[op](terms[0])
        if op == "SameTerm" or op == "Equal" and "iri" in kinds:
            return terms[0] == terms[1]
        if op in _COMPARISONS and kinds == ["integer"] * 2:
            return _COMPARISONS[op](sort_key(terms[0], "integer"), sort_key(terms[1], "integer"))
        if (
            op == "In"
            and len(terms) > 1
            and all(a["op"] == "constant" for a in arguments[1:])
            and set(kinds[1:]) == {"iri"}
        ):
            return terms[0].isin(*terms[1:])
        return None
