"""The order in which the operands of a group are joined."""

from collections import Counter
from collections.abc import Sequence

from ternion.spark import _hypercube, _small, _tasks
from ternion.spark._context import Context, Node, Scope
from ternion.spark._paths import Paths
from ternion.spark._relation import Relation, join, merged, size_of_join

ORDERS = ("statistics", "shex", "connected", "written")
_Operand = tuple[str, Relation]
"""With its label in the plan."""


# How many of the smallest operands are tried as the first.
_STARTS = 10

_Steps = list[tuple[int, float]]
"""The places of operands in the order of their joins, each with the rows that there would be after it."""


def _next(order: str, joined: Relation | None, operands: Sequence[Relation]) -> int:
    """Every order but `written` takes the first operand that shares a variable, while there is one."""
    connected = (at for at, operand in enumerate(operands) if joined is not None and joined.vars & operand.vars)
    return 0 if order == "written" else next(connected, 0)


def _smallest(joined: Relation, operands: Sequence[Relation]) -> int:
    """The operand with the least join. One that only adds a column waits, since rows may yet be dropped."""
    uses = Counter(var for relation in (joined, *operands) for var in relation.vars)

    def rank(operand: Relation) -> tuple[bool, bool, float]:
        size, links = size_of_join(joined, operand), sum(uses[var] > 1 for var in operand.vars)
        return not joined.vars & operand.vars, links == 1 < len(operand.vars) and size > 0.9 * joined.rows, size

    return min(range(len(operands)), key=lambda at: rank(operands[at]))


def _rehearsed(order: str, operands: Sequence[Relation]) -> _Steps:
    """By `statistics`, it is the one with the fewest rows in all, of the greedy orders from several starts."""

    def steps_from(start: int) -> _Steps:
        left = dict(enumerate(operands))
        joined = left.pop(start)
        steps = [(start, joined.rows)]
        while rest := list(left.values()):
            at = list(left)[_smallest(joined, rest) if order == "statistics" else _next(order, joined, rest)]
            joined = merged(joined.frame, [joined, left[at]], size_of_join(joined, left.pop(at)))
            steps.append((at, joined.rows))
        return steps

    starts = sorted(range(len(operands)), key=lambda at: operands[at].rows)[:_STARTS] if order == "statistics" else [0]
    return min(map(steps_from, starts), key=lambda steps: sum(rows for _, rows in steps[1:]), default=[])


def in_one_task(
    context: Context, scope: Scope, triples: Sequence[Node], distinct: frozenset[int] = frozenset()
) -> Relation | None:
    """The join of some triple patterns, if neither what they read nor what they make is too much for that.

    With `distinct`, it has only those variables, and each row once.
    """
    options, patterns = context.options, [triple["places"] for triple in triples]
    if len(patterns) < 2 or options.hypercube is not None or options.order != "statistics":
        return None
    relations = [context.measure(places, scope) for places in patterns]
    sizes = [sum(one.triples for one in context.predicates(places[1])) for places in patterns]
    if scope.graph is not None or context.query["dataset"] or not all(sizes) or not all(r.vars for r in relations):
        return None
    steps = _rehearsed(options.order, relations)
    if max(sum(sizes), *(rows for _, rows in steps)) > options.task_rows or not (url := context.files.url):
        return None
    context.notes.append(f"join of {len(patterns)} patterns over {sum(sizes):,} triples, in one task")
    return _small.join(context, url, [(patterns[at], relations[at]) for at, _ in steps], steps[-1][1], distinct)


def _scans(context: Context, scope: Scope, others: Sequence[Relation], triples: Sequence[Node]) -> list[_Operand]:
    """One for each triple pattern, except that those which Ternion's own join takes are one together."""
    if whole := in_one_task(context, scope, triples):
        return [("the task's rows", whole)]
    options = context.options
    scans = [(context.show(triple["places"]), context.scan(triple["places"], scope)) for triple in triples]
    narrow = [scan for scan in scans if len(scan[1].vars) <= 3] if options.hypercube is not False else []
    if core := [narrow[at] for at in _hypercube.cyclic_core([relation for _, relation in narrow])]:
        cyclic, steps = [one for _, one in core], _rehearsed(options.order, [*others, *(one for _, one in scans)])
        if options.hypercube or _hypercube.cost(context, cyclic) < sum(rows for _, rows in steps[1:-1]):
            rest = [scan for scan in scans if not any(scan is part for part in core)]
            return [("the HyperCube", _hypercube.join(context, cyclic)), *rest]
    return scans


def join_all(
    context: Context, scope: Scope, others: Sequence[Relation], triples: Sequence[Node], paths: Sequence[Node]
) -> Relation:
    """A closure comes when nothing else is connected, so that it can start from the values that are known by then."""
    options, waiting = context.options, list(paths)
    if options.order == "shex" and options.shex is not None:
        by_id = {triple["id"]: triple for triple in triples}
        triples = [by_id[id] for id in _tasks.plan_of(context.source).ranked(options.shex, list(by_id))]
    scans = _scans(context, scope, others, triples)
    operands = [("the rows so far" if at == 0 else "a group", other) for at, other in enumerate(others)] + scans
    if options.order == "statistics":
        operands = [operands[at] for at, _ in _rehearsed(options.order, [operand for _, operand in operands])]
    nodes = {place for triple in triples for place in triple["places"][::2] if isinstance(place, int)}
    joined: Relation | None = None
    steps = []
    while operands or waiting:
        bound = joined.vars - scope.keys if joined else frozenset()
        started = [path for path in waiting if any(isinstance(end, str) or end in bound for end in path["ends"])]
        is_stuck = joined is not None and not any(bound & operand.vars for _, operand in operands)
        if not operands or started and is_stuck:
            waiting.remove(path := (started or waiting)[0])
            joined = joined and context.settled(joined)
            label = f"the path between {context.show(path['ends'])}"
            operand = Paths(context, scope).solutions(path, joined, nodes)
        else:
            label, operand = operands.pop(_next(options.order, joined, [operand for _, operand in operands]))
            if joined is not None and operand.rows > options.task_rows / 4:
                # A large operand is then only read, and neither shuffled nor sorted.
                joined = context.fetched(joined)
            if joined is not None:
                joined, operand = context.sent(joined, operand), context.sent(operand, joined)
        joined = operand if joined is None else join(joined, operand)
        steps.append(f"{label}  (about {joined.rows:,.0f} rows)")
    if len(steps) > 1:
        context.notes.append(
            "\n  ".join([f"join in the order by {options.order}:".replace("by written", "as written"), *steps])
        )
    return joined or context.values([], [[]])
