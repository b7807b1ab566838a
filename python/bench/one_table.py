"""The peer on Spark: a conjunctive query as the SQL that one would write over a table `triples(s, p, o)`."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from ternion import _native


def write(graph: Path, table: Path) -> None:
    """Copies a loaded graph into one table, with a file for each bucket of subjects, sorted by subject."""

    def copy(name: str) -> None:
        parts = [pq.ParquetFile(file).read(list("spo")) for file in sorted(graph.glob(f"triples/*/{name}"))]
        pq.write_table(pa.concat_tables(parts).combine_chunks().sort_by("s"), table / name, write_page_index=True)

    table.mkdir()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(copy, {file.name for file in graph.glob("triples/*/*.parquet")}))


def _conjunctive(text: str) -> tuple[dict[str, Any], list[list[Any]] | None]:
    query = json.loads(_native.Plan(text, None, "").to_json())
    select = query["select"]
    patterns = [step.get("pattern") if step["op"] == "join" else step for step in select["pattern"].get("steps", [])]
    patterns = patterns or [select["pattern"]]
    is_plain = (
        all(pattern["op"] == "triple" for pattern in patterns) and not select["order"] and select["limit"] is None
    )
    return query, [pattern["places"] for pattern in patterns] if is_plain else None


def translate(text: str) -> str | None:
    """`None` unless the query only joins triple patterns. It is for the benchmark's own queries."""
    (query, triples), columns, tests = _conjunctive(text), dict[int, str](), []
    if triples is None:
        return None
    for number, triple in enumerate(triples):
        for column, place in zip((f"t{number}.{name}" for name in "spo"), triple, strict=True):
            if isinstance(place, str):
                tests.append(f"{column} = {place!r}")
            elif columns.setdefault(place, column) != column:
                tests.append(f"{column} = {columns[place]}")
    selected = ", ".join(f"{columns[var]} AS `{query['names'][var]}`" for var in query["select"]["projection"])
    tables = ", ".join(f"triples t{number}" for number in range(len(triples)))
    return f"SELECT {'DISTINCT ' * query['select']['distinct']}{selected} FROM {tables} WHERE {' AND '.join(tests)}"


def shuffled(text: str, chance: random.Random) -> str:
    """A conjunctive query with its patterns in a random order."""
    query, triples = _conjunctive(text)

    def spelled(places: list[Any]) -> str:
        return " ".join(place if isinstance(place, str) else f"?{query['names'][place]}" for place in places)

    patterns = chance.sample(triples or [], len(triples or []))
    return f"SELECT {spelled(query['select']['projection'])} {{ {' . '.join(map(spelled, patterns))} }}"
