"""Runs one of the analytics tasks in DuckDB with two threads, and prints its seconds, rows and checksum.

    duck.py TASK LINKS.csv NODES

Loading the links is not timed. The checksum is the sum of the squares of the values.
"""

import sys
import time
from collections.abc import Callable

import duckdb

Database = duckdb.DuckDBPyConnection


def has_rows(db: Database, table: str) -> bool:
    return db.execute(f"FROM {table} LIMIT 1").fetchone() is not None


def closure(db: Database) -> None:
    db.execute("""
        CREATE VIEW result AS
        WITH RECURSIVE above(a, b) AS (
            SELECT a, b FROM link UNION SELECT above.a, link.b FROM above JOIN link ON above.b = link.a)
        SELECT 1 AS value FROM above""")


def bfs(db: Database) -> None:
    db.execute("CREATE TABLE result AS SELECT 0 AS node, 0 AS value; CREATE TABLE frontier AS FROM result")
    while has_rows(db, "frontier"):
        db.execute("""
            CREATE OR REPLACE TABLE frontier AS
            SELECT DISTINCT b AS node, value + 1 AS value FROM frontier JOIN link ON node = a
            WHERE NOT EXISTS (FROM result WHERE result.node = b);
            INSERT INTO result FROM frontier""")


def pagerank(db: Database) -> None:
    db.execute("""
        CREATE TABLE size AS SELECT count(*) AS size FROM nodes;
        CREATE TABLE degree AS SELECT a AS node, count(*) AS degree FROM link GROUP BY a;
        CREATE TABLE result AS SELECT node, 1e0 / size AS value FROM nodes, size""")
    for _ in range(10):
        db.execute("""
            CREATE OR REPLACE TABLE received AS
            SELECT b AS node, sum(share) AS received
            FROM (SELECT node, 0.85e0 * value / degree AS share FROM result JOIN degree USING (node))
            JOIN link ON node = a GROUP BY b;
            CREATE OR REPLACE TABLE result AS
            SELECT node, coalesce(received, 0) + (1 - (SELECT sum(received) FROM received)) / size AS value
            FROM nodes LEFT JOIN received USING (node), size""")


def relax(db: Database, links: str, offer: str) -> None:
    """Lowers each node's value to the best offer of a changed neighbour, until none changes."""
    db.execute("CREATE TABLE changed AS FROM result")
    while has_rows(db, "changed"):
        db.execute(f"""
            CREATE OR REPLACE TABLE changed AS
            SELECT node, best AS value
            FROM (SELECT b AS node, min({offer}) AS best FROM changed JOIN {links} ON node = a GROUP BY b)
            LEFT JOIN result USING (node) WHERE value IS NULL OR best < value;
            CREATE OR REPLACE TABLE result AS
            FROM result ANTI JOIN changed USING (node) UNION ALL FROM changed""")


def components(db: Database) -> None:
    db.execute("CREATE TABLE result AS SELECT node, node AS value FROM nodes")
    relax(db, "(SELECT a, b FROM link UNION ALL SELECT b, a FROM link)", "value")


def shortest_paths(db: Database) -> None:
    db.execute("CREATE TABLE result AS SELECT 0 AS node, 0 AS value")
    relax(db, "link", "value + length")


def clustering(db: Database) -> None:
    db.execute("""
        CREATE TABLE near AS SELECT a AS node, b AS other FROM link UNION SELECT b, a FROM link;
        CREATE TABLE degree AS SELECT node, count(*) AS degree FROM near GROUP BY node;
        CREATE TABLE closed AS
        SELECT node, count(*) AS closed
        FROM (SELECT node, b AS other FROM near JOIN link ON other = a) SEMI JOIN near USING (node, other)
        GROUP BY node;
        CREATE TABLE result AS
        SELECT node, coalesce(1e0 * closed / (degree * (degree - 1)), 0) AS value
        FROM nodes LEFT JOIN (closed JOIN degree USING (node)) USING (node)""")


TASKS: dict[str, Callable[[Database], None]] = {
    "closure": closure,
    "bfs": bfs,
    "pagerank": pagerank,
    "components": components,
    "clustering": clustering,
    "shortest-paths": shortest_paths,
}


def main(task: str, links: str, nodes: str) -> None:
    db = duckdb.connect(config={"threads": 2})
    db.execute("SET enable_progress_bar = false")
    columns = "{'a': 'INTEGER', 'b': 'INTEGER', 'length': 'INTEGER'}"
    db.execute(f"CREATE TABLE link AS FROM read_csv(?, header = false, columns = {columns})", [links])
    db.execute("CREATE TABLE nodes AS SELECT range::INTEGER AS node FROM range(?)", [int(nodes)])
    began = time.perf_counter()
    TASKS[task](db)
    rows, checksum = db.execute("SELECT count(*), sum(1e0 * value * value) FROM result").fetchall()[0]
    print(time.perf_counter() - began, rows, checksum)


if __name__ == "__main__":
    main(*sys.argv[1:])
