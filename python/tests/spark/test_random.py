"""Random queries on random graphs, with each fast path on and off, against the local engine."""

import random

import pytest
import ternion
from agreement import LONG, check

NODES = [":a", ":b", ":c", ":d", "<urn:a!>"]
LITERALS = ["1", "2", "-3", "1.5", "2e0", '"a"', '"a\\"b"@en', "true", '"x"^^xsd:integer', '"2020-01-01"^^xsd:date']
VARS = ["?a", "?b", "?c", "?d"]
OPTIONS = [
    {},
    {"hypercube": True},
    {"task_rows": 20},
    {"native": False},
    {"order": "written", "hypercube": False},
    {"order": "connected", "task_rows": 0},
]


class Generator:
    def __init__(self, seed):
        self.chance, self.made = random.Random(seed), 0

    def pick(self, *choices):
        choice = self.chance.choice(choices)
        return choice() if callable(choice) else choice

    def data(self):
        def triple():
            subject = self.pick(*NODES, "_:x")
            return self.pick(
                *[f"{subject} {self.pick(':p', ':q')} {self.pick(*NODES, '_:x')} ."] * 3,
                f"{self.pick(*NODES)} :n {self.chance.randrange(-2, 12)} .",
                f"{subject} :v {self.pick(*LITERALS)} .",
            )

        graphs = [
            f"{name} {{ {' '.join(triple() for _ in range(size))} }}" for name, size in [("", 45), (":a", 9), (":g", 9)]
        ]
        return "PREFIX : <urn:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> " + " ".join(graphs)

    def var(self):
        return self.pick(*VARS)

    def place(self):
        return self.pick(*VARS, *VARS, *NODES[:2])

    def path(self, depth):
        if depth == 0:
            return self.pick(":p", ":q", "^:p", "!:p")
        one, other = self.path(depth - 1), self.path(0)
        return self.pick(f"({one})+", f"({one})*", f"({one})?", f"({one}/{other})", f"({one}|{other})")

    def triple(self):
        verb = self.pick(":p", ":p", ":q", ":q", ":n", ":v", "?p", lambda: self.path(self.pick(1, 2)))
        return f"{self.place()} {verb} {self.var() if verb in (':n', ':v') else self.place()} ."

    def condition(self, depth):
        var = self.var()
        simple = [
            f"{var} {self.pick('=', '!=', '<', '>=')} {self.pick(*VARS, ':a', '2')}",
            f"BOUND({var})",
            f"isIRI({var})",
        ]
        simple += [f"{var} IN (:a, :b)", f"CONTAINS({var}, 'a')", f"1 / {var} > 0"]
        if depth == 0:
            return self.pick(*simple)
        return self.pick(
            *simple,
            lambda: f"(!({self.condition(depth - 1)}) {self.pick('&&', '||')} {self.condition(depth)})",
            *[lambda: f"{self.pick('', 'NOT')} EXISTS {self.group(depth - 1)}"] * 3,
        )

    def fresh(self):
        self.made += 1
        return f"?x{self.made}"

    def group(self, depth):
        def inner():
            return self.group(depth - 1)

        def value():
            return self.pick(f"{self.var()} + 1", f"COALESCE({self.var()}, :a)", lambda: self.condition(depth))

        parts = [
            self.triple,
            self.triple,
            lambda: f"FILTER({self.condition(depth)})",
            lambda: f"BIND({value()} AS {self.fresh()})",
        ]
        parts += [lambda: f"VALUES ({' '.join(self.chance.sample(VARS, 2))}) {{ (:a UNDEF) (UNDEF :b) (:c :c) }}"]
        if depth:
            parts += [lambda: f"OPTIONAL {inner()}"] * 2 + [
                lambda: f"MINUS {inner()}",
                lambda: f"{inner()} UNION {inner()}",
            ]
            parts += [
                lambda: f"GRAPH {self.pick('?g', '?a', ':g')} {inner()}",
                lambda: f"{{ {self.select(depth - 1, False)} }}",
            ]
            parts += [f"?a :p ?b . ?b {self.pick(':q', '?p')} ?c . ?c :p ?a ."]
        return f"{{ {self.triple()} {' '.join(self.pick(*parts) for _ in range(self.pick(0, 1, 1, 2)))} }}"

    def select(self, depth, is_outermost):
        (one, other), where, total = self.chance.sample(VARS, 2), self.group(depth), self.fresh()
        functions = ["COUNT", "SUM", "AVG", "MIN", "MAX", "SUM"] if is_outermost else ["COUNT"]
        aggregate = self.pick("COUNT(*)", *[f"{self.pick(*functions)}({self.pick('', '', 'DISTINCT ')}{other})"] * 3)
        return self.pick(
            *[f"SELECT * {where}"] * 2,
            f"SELECT DISTINCT {one} {other} {where}",
            f"SELECT {self.pick('', 'DISTINCT')} {one} {where} ORDER BY DESC({one}) STR({one}) OFFSET 1 LIMIT 3",
            f"SELECT {one} ({aggregate} AS {total}) {where} GROUP BY {one}",
            f"SELECT ({aggregate} AS {total}) {where}",
        )


@pytest.fixture(scope="module")
def graphs():
    return {}


@pytest.mark.parametrize("seed", range(300 if LONG else 6))
def test_a_random_query(exported, graphs, spark, seed):
    if (spark, seed // 20) not in graphs:
        store = ternion.Store()
        store.load(text=Generator(-seed // 20).data())
        graphs[spark, seed // 20] = store, exported(store)
    generator = Generator(seed)
    query = f"PREFIX : <urn:> {generator.select(2, True)}"
    options = OPTIONS[seed % len(OPTIONS)]
    check(*graphs[spark, seed // 20], query, loosely="MIN(" in query or "MAX(" in query, **options)


def test_a_negated_set_counts_a_pair_once(exported):
    store = ternion.Store()
    store.load(text="PREFIX : <urn:> :a :p :b ; :q :b ; :r :b . :b :q :a .")
    query = "PREFIX : <urn:> SELECT * { ?a !:p ?b . ?a !(:p|^:p) ?b }"
    assert len(check(store, exported(store), query)) == 4
