"""A cyclic pattern in one shuffle, by the HyperCube (Shares) scheme of Afrati and Ullman (EDBT 2010).

Tasks are the cells of a grid with a dimension for each variable. A row goes to every cell that agrees with the hashes
of its values, so each solution is found in exactly one, by a worst-case optimal join (Chu, Balazinska and Suciu, SIGMOD
2015).
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from ternion.spark import _tasks
from ternion.spark._context import Context
from ternion.spark._relation import Relation, merged, name, stacked, unbound

_LEAST_CELLS, _MOST_CELLS = 4, 1 << 16
# Each copy of a row is shuffled, passed to Python and indexed.
_START_COST, _ROW_COST = 1_000_000, 4


def cyclic_core(relations: Sequence[Relation]) -> list[int]:
    """The places of the relations that are left when all ears are removed, and of those that only narrow them."""
    left = {at: set(relation.vars) for at, relation in enumerate(relations)}
    while left:
        uses = Counter(var for variables in left.values() for var in variables)
        left = {at: {var for var in variables if uses[var] > 1} for at, variables in left.items()}
        ears = (at for at, own in left.items() if not own or any(own <= left[other] for other in left if other != at))
        if (ear := next(ears, None)) is None:
            break
        del left[ear]
    core = set().union(*left.values())
    return [at for at, relation in enumerate(relations) if at in left or relation.vars and relation.vars <= core]


def shares(relations: Sequence[Relation], task_rows: int) -> dict[int, int]:
    """Doubles the share that lowers a cell's rows the most, until they fit a task."""

    def load(shares: dict[int, int]) -> float:
        return sum(relation.rows / math.prod(shares[var] for var in relation.vars) for relation in relations)

    best = {var: 1 for relation in relations for var in sorted(relation.vars)}
    while (cells := math.prod(best.values())) < _LEAST_CELLS or load(best) > task_rows and cells < _MOST_CELLS:
        best = min(({**best, var: 2 * share} for var, share in best.items()), key=load)
    return best


def _grid(context: Context, relations: Sequence[Relation]) -> dict[int, int]:
    return shares(relations, context.options.task_rows or 1 << 62)


def cost(context: Context, relations: Sequence[Relation]) -> float:
    """The rows that a pairwise join could make and pass on in the same time."""
    grid = _grid(context, relations)
    sent = sum(one.rows * math.prod(share for var, share in grid.items() if var not in one.vars) for one in relations)
    return _START_COST + _ROW_COST * sent


def task_rows(number: int, columns: Sequence[Column]) -> list[Column]:
    """A relation of one to three columns, as a task takes it."""
    a, b, c = [*columns, columns[0]][:2] + [columns[2] if len(columns) == 3 else unbound()]
    return [F.lit(number).alias("relation"), a.alias("a"), b.alias("b"), c.alias("c")]


def solved(rows: DataFrame, columns: Sequence[str], pattern: str) -> DataFrame:
    """Has each task solve a pattern over its rows."""
    return rows.mapInArrow(functools.partial(_tasks.solve, _tasks.select(columns, pattern)), _tasks.strings(columns))


def pattern_of(relations: Sequence[Relation]) -> str:
    """The join of relations that a task has under the numbers of their places."""
    patterns = []
    for number, own in enumerate(sorted(relation.vars) for relation in relations):
        a, b, *_ = places = [f"?{name(var)}" for var in own] * (2 if len(own) == 1 else 1)
        patterns.append(
            f"GRAPH <urn:{number}> {{ {' '.join(places)} }}" if len(own) == 3 else f"{a} <urn:{number}> {b} ."
        )
    return " ".join(patterns)


def join(context: Context, relations: Sequence[Relation]) -> Relation:
    """Each relation is a set, of at most three variables that are always bound."""
    grid, sent = _grid(context, relations), []
    strides = dict(zip(grid, itertools.accumulate(grid.values(), int.__mul__, initial=1), strict=False))
    for number, relation in enumerate(relations):
        own = sorted(relation.vars)
        corner = sum((F.pmod(F.xxhash64(F.lit(v), relation[v]), F.lit(grid[v])) * strides[v] for v in own), F.lit(0))
        lines = [range(0, grid[var] * strides[var], strides[var]) for var in grid if var not in own]
        offsets = F.explode(F.lit([sum(steps) for steps in itertools.product(*lines)]))
        rows = task_rows(number, [relation[var] for var in own])
        sent.append(relation.frame.select(*rows, corner.alias("corner"), offsets.alias("offset")))
    cells = math.prod(grid.values())
    spread = (
        stacked(sent).repartitionById(cells, (F.col("corner") + F.col("offset")).cast("int")).drop("corner", "offset")
    )
    described = ", ".join(f"{context.show([var])} {share}" for var, share in grid.items())
    context.notes.append(f"HyperCube of {len(relations)} patterns in {cells} cells, with the shares {described}")
    frame = solved(spread, [name(var) for var in grid], pattern_of(relations))
    return merged(frame, relations, min(relation.rows for relation in relations))
