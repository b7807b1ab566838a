"""Times ternion.spark on executors of 1 GB and one core each, beside plain Spark SQL over one table of triples."""

import argparse
import functools
import json
import os
import random
import statistics
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import one_table
import pyarrow as pa
import ternion
import ternion.spark
import workload
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from ternion.spark._expressions import integer_term

TRIANGLE = ["?a <urn:r> ?b", "?b <urn:s> ?c", "?c <urn:t> ?a"]
TRIANGLES = f"SELECT (COUNT(*) AS ?n) {{ {' . '.join(TRIANGLE)} }}"


def session(executors: int) -> SparkSession:
    """On loopback, once all executors have started."""
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings: dict[str, Any] = {
        "spark.master": f"local-cluster[{executors},1,1024]",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "ERROR",
        "spark.sql.shuffle.partitions": "16",
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        # A task in the midst of a product ignores that it is cancelled, so its executor is replaced.
        "spark.task.reaper.enabled": "true",
        "spark.task.reaper.pollingInterval": "1s",
        "spark.task.reaper.killTimeout": "2s",
    }
    spark = SparkSession.builder.config(map=settings).getOrCreate()
    wait_until_idle(spark, executors)
    return spark


def wait_until_idle(spark: SparkSession, executors: int) -> None:
    """Until all executors are there, and none runs a task."""
    infos = spark.sparkContext.statusTracker().getExecutorInfos
    while len(infos()) <= executors or any(info.numRunningTasks for info in infos()):
        time.sleep(0.2)


def timed(make: Callable[[], DataFrame]) -> tuple[float, Any]:
    """From the text to all rows at the driver."""
    start = time.perf_counter()
    table = make().toArrow()
    return time.perf_counter() - start, table


def digest(table: Any) -> tuple[int, int]:
    """As a workload file has it."""
    columns = [[cell and ternion.parse_term(cell).value for cell in column.to_pylist()] for column in table.columns]
    return workload.checksum(table.column_names, zip(*columns, strict=True))


def load(spark: SparkSession, arguments: argparse.Namespace) -> None:
    """Loads the data, and then copies it into one table for the peer."""
    start = time.perf_counter()
    graph = ternion.spark.load(spark, arguments.data, arguments.target)
    seconds = time.perf_counter() - start
    size = sum(file.stat().st_size for file in arguments.target.glob("triples/*/*")) / 1e6
    print(
        f"{len(graph):,} triples in {seconds:.1f} s, {len(graph) / seconds:,.0f} a second, {size:,.0f} MB", flush=True
    )
    if arguments.table:
        one_table.write(arguments.target, arguments.table)


def run_workload(spark: SparkSession, arguments: argparse.Namespace) -> None:
    """Each query once on each side. The sides take turns to go first, after a join that warms each."""
    graph, ratios, total = ternion.spark.open(spark, arguments.target), list[float](), 0.0
    if arguments.table:
        spark.read.parquet(str(arguments.table)).createOrReplaceTempView("triples")
        some = "(SELECT * FROM triples LIMIT 200000)"
        timed(lambda: spark.sql(f"SELECT count(a.s), count(b.o) FROM {some} a JOIN {some} b ON a.o = b.s"))
    least = min(graph.statistics.values(), key=lambda predicate: predicate.triples).p
    timed(lambda: graph.query(f"SELECT * {{ ?a {least} ?b . ?b {least} ?c }}"))
    for turn, entry in enumerate(workload.read(arguments.workload)[arguments.first : arguments.last]):
        sides = {"ours": functools.partial(graph.query, entry.text, **arguments.options)}
        if arguments.table and (sql := one_table.translate(entry.text)):
            sides["SQL"] = functools.partial(spark.sql, sql)
        results = {side: timed(sides[side]) for side in sorted(sides, reverse=turn % 2 == 0)}
        answers = {digest(table) for _, table in results.values()} | {entry.answer} - {None}
        if len(answers) > 1:
            raise SystemExit(f"{entry.name}: the answers differ: {answers}")
        times = [results[side][0] for side in sides]
        ratios, total = ratios + [other / times[0] for other in times[1:]], total + times[0]
        print(f"{entry.name:32}", *(f"{seconds:8.2f} s" for seconds in times), flush=True)
    print(
        f"in all {total:.1f} s",
        f"geometric mean of {len(ratios)}: {statistics.geometric_mean(ratios):.2f}" if ratios else "",
    )


def run_orders(spark: SparkSession, arguments: argparse.Namespace) -> None:
    """The three systems of Abbas et al. on a shuffling of each query's patterns, and the order from statistics."""
    # Spark would otherwise mend the products of the first system.
    spark.conf.set("spark.sql.optimizer.excludedRules", "org.apache.spark.sql.catalyst.optimizer.ReorderJoin")
    graph, chance = ternion.spark.open(spark, arguments.target), random.Random(1)
    systems: dict[str, dict[str, Any]] = {"S1": {"order": "written"}, "S2": {"order": "connected"}}
    systems |= {"ShEx": {"shex": arguments.shex}, "statistics": {}}
    entries = workload.read(arguments.workload)[arguments.first : arguments.last]
    texts = {entry.name: one_table.shuffled(entry.text, chance) for entry in entries}
    # The first system goes last, since the executors that replace those of a stopped run are cold.
    runs = [(name, system) for name in texts for system in chance.sample(list(systems)[1:], 3)]
    times: dict[str, list[float]] = {system: [] for system in systems}
    answers: dict[str, tuple[int, int]] = {}
    is_cold = True
    for name, system in runs + [(name, "S1") for name in texts]:
        if is_cold:
            wait_until_idle(spark, arguments.executors)
            timed(lambda: graph.query(entries[0].text, hypercube=False))
        stop = threading.Timer(arguments.timeout, spark.sparkContext.cancelAllJobs)
        stop.start()
        try:
            seconds, table = timed(functools.partial(graph.query, texts[name], hypercube=False, **systems[system]))
            if answers.setdefault(name, digest(table)) != digest(table):
                raise SystemExit(f"{name}: the answers differ")
        except Exception:
            if stop.is_alive():
                raise
            seconds = arguments.timeout
        finally:
            stop.cancel()
        is_cold = seconds >= arguments.timeout
        times[system].append(seconds)
        print(f"{name:32} {system:12} {seconds:8.2f} s{', stopped' * is_cold}", flush=True)
    for system, own in times.items():
        print(f"{'mean':32} {system:12} {statistics.mean(own):8.2f} s")


def run_triangles(spark: SparkSession, arguments: argparse.Namespace) -> None:
    """Three synthetic relations, in each of which a hub links to and from every node, and each node to two others."""
    store, chance, nodes = ternion.Store(), random.Random(1), range(1, arguments.nodes + 1)
    for predicate in "rst":
        edges = [(0, n) for n in nodes] + [(n, 0) for n in nodes] + [(n, chance.choice(nodes)) for n in [*nodes] * 2]
        table = pa.table(dict(zip("ab", ([f"urn:{edge[end]}" for edge in edges] for end in (0, 1)), strict=True)))
        store.load(
            table, mapping=f"CONSTRUCT {{ ?x <urn:{predicate}> ?y }} {{ BIND(IRI(?a) AS ?x) BIND(IRI(?b) AS ?y) }}"
        )
    ternion.spark.export(store, target := f"{arguments.target}-triangles")
    graph, expected = ternion.spark.open(spark, target), str(store.query(TRIANGLES)[0].n)
    print(f"{len(graph):,} triples, {expected} triangles")

    def pairwise() -> DataFrame:
        """Left to itself, Spark would give so few rows to one task. This spreads the hub's over all cores."""
        r, s, t = (graph.query(f"SELECT * {{ {pattern} }}") for pattern in TRIANGLE)
        joined = r.repartition(2 * arguments.executors).join(F.broadcast(s), "b").join(F.broadcast(t), ["c", "a"])
        return joined.agg(integer_term(F.count("*")))

    for side in ["HyperCube", "pairwise"] * 2:
        seconds, table = timed(pairwise if side == "pairwise" else lambda: graph.query(TRIANGLES))
        if table[0][0].as_py() != expected:
            raise SystemExit("a wrong answer")
        print(f"{side:12} {seconds:8.2f} s", flush=True)


def main() -> None:
    """Runs some parts in one session."""
    parts = {"load": load, "workload": run_workload, "orders": run_orders, "triangles": run_triangles}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", choices=parts, nargs="+")
    parser.add_argument("--target", type=Path, required=True, help="the graph's directory")
    parser.add_argument("--table", type=Path, help="the directory of the peer's table; without it, there is no peer")
    for name in ("--data", "--workload", "--shex"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--executors", type=int, default=2)
    parser.add_argument("--first", type=int, help="the first query, counted from 0")
    parser.add_argument("--last", type=int, help="the query to stop before")
    parser.add_argument("--options", type=json.loads, default={}, help="those of a query, in JSON")
    parser.add_argument("--timeout", type=float, default=60, help="the seconds that an order may take")
    parser.add_argument("--nodes", type=int, default=20_000, help="of the triangles' graph")
    arguments = parser.parse_args()
    spark = session(arguments.executors)
    for part in arguments.parts:
        parts[part](spark, arguments)
    spark.stop()


if __name__ == "__main__":
    main()
