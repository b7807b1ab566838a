"""Solutions as a DataFrame, and the operators of SPARQL's algebra that combine two of them.

A variable is a number, and its column holds terms as N-Triples spells them, or null for unbound. SQL's null joins with
nothing and an unbound variable with everything, so each relation knows which of its variables are always bound.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

# What a driver and an executor of 1 GB can hold of each of several relations.
_BROADCAST_BYTES = 32 << 20
# From so many rows on, sorting them takes longer than starting to.
_SORTED_ROWS = 100_000


def name(var: int) -> str:
    """A variable's column. No name comes from a query's text."""
    return f"v{var}"


def unbound() -> Column:
    """A column without values."""
    return F.lit(None).cast("string")


def all_of(conditions: Iterable[Column]) -> Column:
    """True if there is none."""
    return reduce(operator.and_, list(conditions) or [F.lit(True)])


def any_of(conditions: Iterable[Column]) -> Column:
    """False if there is none."""
    return reduce(operator.or_, list(conditions) or [F.lit(False)])


def stacked(frames: Sequence[DataFrame]) -> DataFrame:
    """The union of frames with the same columns, as a shallow tree."""
    half = len(frames) // 2
    return stacked(frames[:half]).union(stacked(frames[half:])) if half else frames[0]


@dataclass(frozen=True)
class Relation:
    """A frame with a column for each of `vars`, and what is known of it."""

    frame: DataFrame
    vars: frozenset[int]
    certain: frozenset[int]
    """Bound in every row."""
    rows: float
    """An estimate, as are the counts of `distinct` values."""
    distinct: Mapping[int, float] = field(default_factory=dict)
    kinds: Mapping[int, str] = field(default_factory=dict)
    """Which of the layout's kinds all values of a variable have."""
    stable: bool = True
    """Whether it has the same rows each time that it is computed."""
    skews: Mapping[int, float] = field(default_factory=dict)
    """How many times more pairs of rows agree on a variable than if its values were spread evenly."""
    most: float = math.inf
    """A bound on the rows, which does not rest on how values are spread."""
    widths: Mapping[int, float] = field(default_factory=dict)
    """The mean bytes of a variable's values."""

    def __getitem__(self, var: int) -> Column:
        return F.col(name(var)) if var in self.vars else unbound()

    def values(self, var: int) -> float:
        """About how many distinct values a variable has."""
        return max(min(self.distinct.get(var, self.rows), self.rows), 1)

    def row_bytes(self) -> float:
        """About what a row takes in Spark."""
        return 32 + sum(16 + self.widths.get(var, 100) for var in self.vars)

    def sendable(self) -> int:
        """How many such rows can always be sent to every executor."""
        return int(_BROADCAST_BYTES / self.row_bytes())

    def where(self, condition: Column) -> Relation:
        """The rows for which it is true."""
        return replace(self, frame=self.frame.where(condition))

    def keeping(self, wanted: Iterable[int]) -> Relation:
        """Without the other variables."""
        kept = self.vars.intersection(wanted)
        if kept == self.vars:
            return self
        frame, kinds = self.frame.select(*map(name, sorted(kept))), {v: self.kinds[v] for v in kept & self.kinds.keys()}
        return replace(self, frame=frame, vars=kept, certain=self.certain & kept, kinds=kinds)

    def unique(self) -> Relation:
        """Each row once."""
        return replace(self, frame=self.frame.distinct() if self.vars else self.frame.limit(1))

    def assigning(self, var: int, value: Column, certain: bool = False, kind: str | None = None) -> Relation:
        """With one more variable. Where it has a value already, the row stays only if the two agree."""
        if var in self.vars:
            agreeing = self.frame.withColumn("new", value).where(F.coalesce(self[var] == F.col("new"), F.lit(True)))
            frame, kind = agreeing.withColumn(name(var), F.coalesce(self[var], "new")).drop("new"), None
        else:
            frame = self.frame.withColumn(name(var), value)
        kinds = {v: known for v, known in {**self.kinds, var: kind}.items() if known}
        return replace(
            self, frame=frame, vars=self.vars | {var}, certain=self.certain | ({var} if certain else set()), kinds=kinds
        )


def theirs(var: int) -> Column:
    """The right side's column of a variable that both sides of a join have."""
    return F.col(f"r{var}")


def _paired(left: Relation, right: Relation, how: str, more: Iterable[Column] = ()) -> DataFrame:
    """Spark's join of the compatible rows."""
    shared, certain = sorted(left.vars & right.vars), left.certain & right.certain
    renamed = right.frame.withColumnsRenamed({name(var): f"r{var}" for var in shared}) if shared else right.frame
    equal = {var: left[var] == theirs(var) for var in shared}
    tests = [test if var in certain else F.coalesce(test, F.lit(True)) for var, test in equal.items()]
    ours, keys = left.frame, [var for var in shared if var in certain]
    # Spark takes each predicate to be as large as the graph, and so would shuffle both sides before it knew better.
    if how == "inner" and left.most <= min(left.sendable(), right.most):
        ours = ours.hint("broadcast")
    elif right.most <= right.sendable():
        renamed = renamed.hint("broadcast")
    elif keys and max(left.rows, right.rows) > _SORTED_ROWS:
        # Spark sorts by the first 8 bytes of the first key, which are the same in most IRIs.
        tests.insert(0, F.xxhash64(*map(name, keys)) == F.xxhash64(*map(theirs, keys)))
    return ours.join(renamed, all_of([*tests, *more]), how)


def size_of_join(left: Relation, right: Relation) -> float:
    """As if variables were independent, and a value that is frequent on one side were frequent on the other."""
    shared = left.vars & right.vars
    skew = max((min(left.skews.get(var, 1), right.skews.get(var, 1)) for var in shared), default=1)
    return left.rows * right.rows * skew / math.prod(max(left.values(var), right.values(var)) for var in shared)


def _common_kinds(relations: Sequence[Relation]) -> dict[int, str]:
    every = {
        var: {other.kinds.get(var) for other in relations if var in other.vars}
        for one in relations
        for var in one.kinds
    }
    return {var: kind for var, kinds in every.items() if len(kinds) == 1 and (kind := kinds.pop())}


def merged(frame: DataFrame, relations: Sequence[Relation], rows: float) -> Relation:
    """What is known of a frame that is the join of some relations."""
    variables = frozenset().union(*(one.vars for one in relations))
    distinct = {var: min(one.values(var) for one in relations if var in one.vars) for var in variables}
    kinds = _common_kinds(relations) | {
        var: kind for one in relations for var, kind in one.kinds.items() if var in one.certain
    }
    certain = frozenset().union(*(one.certain for one in relations))
    skews = {var: min(distinct[var], max(one.skews.get(var, 1) for one in relations)) for var in variables}
    stable = all(one.stable for one in relations)
    widths = {var: width for one in relations for var, width in one.widths.items()}
    return Relation(frame, variables, certain, max(rows, 1), distinct, kinds, stable, skews, widths=widths)


def _columns(left: Relation, right: Relation) -> list[Column]:
    doubtful = left.vars & right.vars - left.certain
    columns = {var: F.coalesce(left[var], theirs(var)).alias(name(var)) for var in doubtful}
    return [columns[var] if var in columns else F.col(name(var)) for var in sorted(left.vars | right.vars)]


def _has_key(left: Relation, right: Relation) -> bool:
    """Whether Spark can match the rows by hash, or there is nothing to match."""
    return bool(left.certain & right.certain or not left.vars & right.vars)


def join(left: Relation, right: Relation) -> Relation:
    """The merges of all compatible rows."""
    if _has_key(left, right) or not (left.stable and right.stable):
        return merged(
            _paired(left, right, "inner").select(*_columns(left, right)), [left, right], size_of_join(left, right)
        )
    # Only the rows that lack the variable need to meet all of the other side.
    var = min(left.vars & right.vars)
    ours, others = (replace(side.where(side[var].isNotNull()), certain=side.certain | {var}) for side in (left, right))
    pairs = [(ours, others)]
    pairs += [(left.where(left[var].isNull()), right)] * (var not in left.certain)
    pairs += [(ours, right.where(right[var].isNull()))] * (var not in right.certain)
    frames = [_paired(one, other, "inner").select(*_columns(one, other)) for one, other in pairs]
    return merged(stacked(frames), [left, right], size_of_join(left, right))


def left_join(
    left: Relation,
    right: Relation,
    passing: Callable[[Relation], Relation] | None,
    settled: Callable[[Relation], Relation],
    fresh: Callable[[], int],
) -> Relation:
    """OPTIONAL. `passing` applies its condition, which Spark cannot have in an outer join if Python computes it."""
    if passing is None and _has_key(left, right):
        frame = _paired(left, right, "left").select(*_columns(left, right))
    else:
        left = marked = settled(left)
        copies = {var: fresh() for var in sorted(left.vars)}
        for var, copy in copies.items():
            marked = marked.assigning(copy, left[var])
        matched = join(marked, right)
        matched = settled(passing(matched) if passing else matched)
        found = matched.keeping(copies.values())
        alone = left.frame.join(
            found.frame, all_of(left[v].eqNullSafe(found[copy]) for v, copy in copies.items()), "anti"
        )
        frame = union([matched.keeping(left.vars | right.vars), replace(left, frame=alone)]).frame
    joined = merged(frame, [left, right], max(left.rows, size_of_join(left, right)))
    return replace(joined, certain=left.certain, kinds=_common_kinds([left, right]))


def semi_join(left: Relation, right: Relation, wanted: bool, more: Iterable[Column] = ()) -> Relation:
    """The rows that are compatible with one on the right, or unless `wanted`, with none."""
    right = right.keeping(left.vars)
    frame = _paired(left, right if right.vars else right.unique(), "semi" if wanted else "anti", more)
    return replace(left, frame=frame, stable=left.stable and right.stable)


def union(branches: Sequence[Relation]) -> Relation:
    """All rows of all branches."""
    variables = frozenset().union(*(one.vars for one in branches))
    frame = stacked([one.frame.select(*(one[var].alias(name(var)) for var in sorted(variables))) for one in branches])
    certain, rows = variables.intersection(*(one.certain for one in branches)), sum(one.rows for one in branches)
    widths = {
        var: max(one.widths[var] for one in branches if var in one.widths) for two in branches for var in two.widths
    }
    stable = all(one.stable for one in branches)
    return Relation(frame, variables, certain, rows, {}, _common_kinds(branches), stable, widths=widths)
