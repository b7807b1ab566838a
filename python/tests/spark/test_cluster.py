import bz2
import dataclasses
import gzip
import lzma
import os
import signal
from pathlib import Path

import duckdb
import pyarrow as pa
import pytest
import ternion
import ternion.spark
from agreement import canonical, check
from ternion.spark import _layout, _relation

LINES = """<urn:a> <urn:p> _:x .
_:x <urn:p> "caf\\u00E9 \\"'; --"@EN .\r
<urn:a>\t<urn:n> "7"^^<http://www.w3.org/2001/XMLSchema#integer> <urn:g> .
<urn:a> <urn:q> "a"^^<http://www.w3.org/2001/XMLSchema#string> . # A comment
"""
RING = "PREFIX : <urn:> " + " ".join(
    f":n{n} :p :n{(n + 1) % 4}, :n{(n + 2) % 4}, :hub . :hub :p :n{n} ." for n in range(4)
)
TRIANGLES = "SELECT * { ?a :p ?b . ?b :p ?c . ?c :p ?a }"


@pytest.fixture
def ring():
    store = ternion.Store()
    store.load(text=RING)
    return store


@pytest.mark.parametrize("direct", [None, False])
def test_a_load_gives_the_local_store_in_files_that_others_can_read(spark, tmp_path, direct):
    packers = {"nq": bytes, "gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}
    (source := tmp_path / "in put").mkdir()
    for name, pack in (packers | {"zst": lambda data: pa.compress(data, "zstd", asbytes=True)}).items():
        (source / f"data.{name}").write_bytes(pack(LINES.encode()))
    store, graph = ternion.Store(), ternion.spark.load(spark, source, tmp_path / "gra ph", direct=direct)
    store.load(list(source.iterdir()))
    quads = sorted(canonical([term and str(term) for term in quad] for quad in store), key=str)
    read = duckdb.execute(
        "SELECT s, p, o, g FROM read_parquet(?)", [f"{tmp_path}/gra ph/triples/*/*.parquet"]
    ).fetchall()
    assert sorted(canonical(read), key=str) == quads and len(graph) == len(store) == 12
    ternion.spark.export(store, tmp_path / "exported")
    exact = _layout.read_statistics(spark, str(tmp_path / "exported"))
    for predicate, counted in graph.statistics.items():
        # The labels of blank nodes are random, and so are the errors of the pairs.
        assert dataclasses.astuple(counted)[:7] == dataclasses.astuple(exact.pop(predicate))[:7]
    assert not exact
    frame = graph.query("""SELECT DISTINCT ?o { <urn:a> <urn:p> [ <urn:p> ?o ] FILTER(?o = "café \\"'; --"@en) }""")
    assert frame.select(ternion.spark.value("o")).collect() == [("café \"'; --",)]
    with pytest.raises(ternion.StoreError, match="already"):
        ternion.spark.load(spark, source, tmp_path / "gra ph")


def test_a_failed_load_leaves_no_graph(spark, tmp_path):
    source, target = tmp_path / "dirty.nt", tmp_path / "graph"
    source.write_bytes(LINES.encode() + b'<urn:a b> <urn:p> <urn:c> .\n<urn:a> <urn:p> "\xe9" .\n')
    with pytest.raises(ternion.ParseError, match="dirty.nt: column 1 of the line '<urn:a b> .*lenient=True"):
        ternion.spark.load(spark, source, target)
    with pytest.raises(ternion.StoreError, match="has failed"):
        ternion.spark.open(spark, target)
    with pytest.warns(ternion.LoadWarning, match="skipped 1 invalid line, such as .*encoding"):
        assert len(ternion.spark.load(spark, source, target, lenient=True, skip_invalid=True)) == 5


def test_plans_and_refusals(exported, ring):
    graph, query = exported(ring), "PREFIX : <urn:> SELECT * { ?a :p ?b . ?c :p ?d . ?b :r ?c }"
    schema = "PREFIX : <urn:> :A { :p @:B } :B { :r . }"
    assert "HyperCube of 3 patterns in 4 cells" in graph.explain(f"PREFIX : <urn:> {TRIANGLES}", hypercube=True)
    assert "join of 3 patterns over 48 triples, in one task" in graph.explain(f"PREFIX : <urn:> {TRIANGLES}")
    for options, expected in [
        ({"order": "written"}, "acb"),
        ({"order": "connected"}, "abc"),
        ({}, "bac"),
        ({"shex": schema}, "bca"),
    ]:
        plan = graph.explain(query, **options)
        assert "".join(line[3] for line in plan.splitlines()[1:4]) == expected and "Physical Plan" in plan
    for text, name in [("ASK { SERVICE <urn:s> {} }", "SERVICE"), ("ASK { ?s ?p ?o LATERAL { ?o ?q ?r } }", "LATERAL")]:
        with pytest.raises(ternion.InvalidError, match=f"{name}.* is not supported on Spark"):
            graph.query(text)


@pytest.fixture
def only_our_broadcasts(spark):
    spark.conf.set("spark.sql.autoBroadcastJoinThreshold", -1)
    yield
    spark.conf.unset("spark.sql.autoBroadcastJoinThreshold")


def test_joins_follow_the_sizes_and_the_skew(exported, monkeypatch, only_our_broadcasts):
    store, nodes = ternion.Store(), range(1, 2000)
    store.load(text=" ".join(f"<urn:0> <urn:hub> <urn:{n}> . <urn:{n}> <urn:hub> <urn:0> ." for n in nodes))
    store.load(text=" ".join(f"<urn:{n}> <urn:even> <urn:{2 * n % 7}{n // 7}>, <urn:{n + 1}> ." for n in nodes))
    graph, triangles = exported(store), "SELECT * {{ ?a <urn:{0}> ?b . ?b <urn:{0}> ?c . ?c <urn:{0}> ?a }}"
    assert "HyperCube" in graph.explain(triangles.format("hub"))
    assert "HyperCube" not in graph.explain(triangles.format("even"), task_rows=10_000)
    # Only a few rows can be broadcast now. The statistics promise two for each of these, and one has far more.
    monkeypatch.setattr(_relation, "_BROADCAST_BYTES", 5000)
    monkeypatch.setattr(_relation, "_SORTED_ROWS", 0)
    for start, is_fetched in [("<urn:5> <urn:even>", True), ("<urn:0> <urn:hub>", False)]:
        query = f"SELECT * {{ {start} ?a OPTIONAL {{ ?a <urn:none> ?n }} ?a <urn:even> ?b }}"
        assert len(check(store, graph, query, task_rows=100)) > 3
        plan = graph.explain(query, task_rows=100)
        assert ("fetched to be broadcast" in plan, "xxhash64" in plan) == (is_fetched, not is_fetched)
    store.load(text=" ".join(f"<urn:{n}> <urn:some> <urn:{n}> ." for n in range(400)))
    graph, query = exported(store), "SELECT * { ?a <urn:even> ?b . ?a <urn:some> ?c . ?b <urn:some> ?d }"
    plans = [graph.explain(query, hypercube=False, broadcast_bytes=room) for room in (0, 40_000)]
    assert [plan.count("BroadcastHashJoin") for plan in plans] == [0, 1]


@pytest.mark.parametrize("distinct", ["?a", "?c ?none", "?none", "*"])
def test_distinct_rows_of_a_small_pattern(exported, ring, distinct):
    ring.update("INSERT DATA { GRAPH <urn:g> { <urn:named> <urn:p> <urn:n0> } <urn:n1> <urn:q> <urn:n1> }")
    assert check(ring, exported(ring), f"SELECT DISTINCT {distinct} {{ ?a <urn:p> ?b . ?b ?p ?c . ?d ?q ?d }}")


def test_sums_and_the_order_of_all_kinds_of_terms(exported):
    store = ternion.Store()
    store.update(f"""INSERT DATA {{
        <urn:a> <urn:n> 1, -0.000000000000000001, -2.5, {10**40}, {-(10**40)}, {-(10**40) - 1} .
        <urn:b> <urn:n> 1e0, 3, "0.5"^^xsd:float . <urn:c> <urn:n> 0.0 .
        <urn:d> <urn:n> 1, "", "a", "a"@en, "a\\n", "a!", true, "2020-01-01"^^xsd:date, "P1D"^^xsd:duration,
            "x"^^<urn:t>, <urn:a>, <urn:a!>, [], <<( <urn:a> <urn:n> 2 )>> }}""")
    graph = exported(store)
    check(store, graph, "SELECT ?o { ?s ?p ?o FILTER(?s != <urn:b>) } ORDER BY DESC(?o)", ordered=True)
    check(store, graph, "SELECT ?s (SUM(?o) AS ?sum) (AVG(?o) AS ?mean) (MIN(?o) AS ?least) { ?s ?p ?o } GROUP BY ?s")
    check(store, graph, "SELECT (AVG(?o) AS ?mean) (GROUP_CONCAT(?o) AS ?all) { ?s <urn:none> ?o }")


def test_over_connect_and_back_into_a_store(connect, ring, tmp_path):
    ring.dump(tmp_path / "ring.nt")
    with ternion.spark.load(connect, tmp_path / "ring.nt", tmp_path / "graph") as graph:
        for options in [{}, {"hypercube": True}, {"task_rows": 40}]:
            query = f"PREFIX : <urn:> {TRIANGLES[:-1]} FILTER(STRLEN(STR(?a)) = 6) }}"
            assert len(check(ring, graph, query, **options)) > 10
        for rows in (0, 100):
            assert len(check(ring, graph, "SELECT * { <urn:n0> <urn:p>+ ?b }", task_rows=rows)) == 5
        part = ternion.Store()
        graph.load_into(part, "CONSTRUCT { ?a <urn:to> [ <urn:is> ?b ] } { ?a <urn:p> ?b FILTER(?b = <urn:hub>) }")
        assert len(part) == 8 and len(part.query("SELECT DISTINCT ?x { ?a <urn:to> ?x . ?x <urn:is> <urn:hub> }")) == 4
    assert list((tmp_path / "graph/_scratch").iterdir()) == []


def test_the_answer_is_right_when_an_executor_is_killed(classic, ring, tmp_path):
    ternion.spark.export(ring, tmp_path / "graph")
    graph, mark, own = ternion.spark.open(classic, tmp_path / "graph"), tmp_path / "killed", os.getpid()
    query = f"PREFIX : <urn:> SELECT ?a (COUNT(*) AS ?n) {{ {{ {TRIANGLES} }} ?c :p+ ?d }} GROUP BY ?a"

    def kill_once(batches):
        """Runs in the query's last stage, and ends the executor above it, with the shuffled rows that it holds."""
        if not mark.exists():
            chain = [os.getpid()]
            while chain[-1] not in (own, 0):
                chain.append(int(Path(f"/proc/{chain[-1]}/stat").read_text().rsplit(")", 1)[1].split()[1]))
            assert chain[-1] == own, "only a process of this test is killed"
            executor = next(
                pid for pid in chain if b"CoarseGrainedExecutorBackend" in Path(f"/proc/{pid}/cmdline").read_bytes()
            )
            mark.write_text(str(executor))
            os.kill(executor, signal.SIGKILL)
        yield from batches

    frame = graph.query(query, hypercube=True)
    assert set(map(tuple, frame.mapInArrow(kill_once, frame.schema).collect())) == set(ring.query(query).map(str))
    assert not Path(f"/proc/{mark.read_text()}").exists()
