"""The files of a graph: triples by predicate, their statistics, and a manifest that is written last."""

from __future__ import annotations

import functools
import hashlib
import json
import os
import re
from typing import Any

import pyarrow as pa
import pyarrow.fs
import pyarrow.parquet as pq
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

import ternion
from ternion._files import FilePath
from ternion._reading import Readable
from ternion.spark._statistics import STATISTICS, Predicate, Tally, table_of

VERSION = 1
TRIPLES = "s string, p string, o string, g string, part string"
MANIFEST = "layout string, version long, complete boolean"
_FILE = pa.schema([(n, pa.dictionary(pa.int8(), pa.string()) if n == "p" else pa.large_string()) for n in "spog"])
_FILE_ROWS = 1 << 22


def part_of(predicate: str) -> str:
    """The partition of a predicate. An IRI may be too long for the name of a directory."""
    return "p" + hashlib.sha256(predicate.encode()).hexdigest()[:32]


def location(path: FilePath) -> str:
    """A URL stays as it is, and a local path is made absolute."""
    text = os.fspath(path)
    return text.rstrip("/") if re.match(r"\w\w+:/", text) else os.path.abspath(text)


def literally(path: str) -> str:
    """The pattern that matches only this path when Spark reads."""
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path)


def file_system(url: str) -> tuple[Any, str]:
    """Arrow's way to a location."""
    if url.startswith("/"):
        return pyarrow.fs.LocalFileSystem(), url
    found: tuple[Any, str] = pyarrow.fs.FileSystem.from_uri(re.sub("^s3[an]:", "s3:", url))
    return found


def _manifest(complete: bool) -> dict[str, Any]:
    return {"layout": "ternion", "version": VERSION, "complete": complete}


def read_manifest(spark: SparkSession, target: str) -> dict[str, Any] | None:
    """`None` if the target has none of ours."""
    try:
        rows = spark.read.schema(MANIFEST).json(literally(f"{target}/manifest")).collect()
    except AnalysisException as error:
        if error.getCondition() != "PATH_NOT_FOUND":
            raise
        return None
    # Spark empties the directory before it writes it again, so an empty one is that of a load that was cut off.
    return next((row.asDict() for row in rows if row.layout == "ternion"), None) if rows else _manifest(False)


def write_manifest(spark: SparkSession, target: str, complete: bool, mode: str) -> None:
    """Says whether the target is whole."""
    spark.createDataFrame(pa.Table.from_pylist([_manifest(complete)])).coalesce(1).write.json(
        f"{target}/manifest", mode
    )


def direct_url(spark: SparkSession, target: str, direct: bool | None) -> str | None:
    """Where PyArrow finds a target that has a manifest, if tasks are to use it there.

    A bare path is on Spark's default file system, which may be any.
    """
    url = spark.read.schema(MANIFEST).json(literally(f"{target}/manifest")).inputFiles()[0].rsplit("/", 2)[0]
    return url if (url.startswith("file:") if direct is None else direct) else None


def read_triples(spark: SparkSession, target: str) -> DataFrame:
    """All quads. A filter on `part` reads one directory."""
    return spark.read.schema(TRIPLES).parquet(literally(f"{target}/triples"))


def read_default_graph(url: str, predicate: str, columns: str) -> Any:
    """Some columns of one predicate's triples, as a table in this process."""
    files, root = file_system(url)
    found, tables = files.get_file_info(pyarrow.fs.FileSelector(f"{root}/triples/part={part_of(predicate)}")), []
    for path in (one.path for one in found if one.extension == "parquet"):
        with pq.ParquetFile(path, filesystem=files) as file:
            table = file.read([*columns, "g"], use_threads=False)
        table = table if table["g"].null_count == len(table) else table.filter(table["g"].is_null())
        tables.append(table.select(list(columns)))
    return pa.concat_tables(tables)


class Files:
    """A whole graph, as Spark and its tasks reach it."""

    def __init__(self, spark: SparkSession, target: str, direct: bool | None) -> None:
        self._spark, self._target, self._direct = spark, target, direct
        self.statistics, self.triples = read_statistics(spark, target), read_triples(spark, target)

    @functools.cached_property
    def url(self) -> str | None:
        """Unless tasks cannot read the files themselves."""
        return direct_url(self._spark, self._target, self._direct)

    @functools.cached_property
    def one_row(self) -> DataFrame:
        """It starts one task. Spark takes it to be as large as the graph, and so will not broadcast its output."""
        return self._spark.range(1, numPartitions=1).union(self.triples.where("part = ''").selectExpr("length(s)"))


def read_statistics(spark: SparkSession, target: str) -> dict[str, Predicate]:
    """Fails unless the target is a whole graph that this version can read."""
    manifest = read_manifest(spark, target)
    if manifest is None:
        raise ternion.StoreError(f"there is no graph at {target}")
    if manifest["version"] != VERSION:
        raise ternion.StoreError(f"{target} has the layout {manifest['version']}, and this Ternion reads {VERSION}")
    if not manifest["complete"]:
        raise ternion.StoreError(f"the load into {target} has not ended, or has failed; load it again")
    rows = spark.read.schema(STATISTICS).parquet(literally(f"{target}/statistics")).collect()
    return {row.p: Predicate(*row) for row in rows}


def writer(files: Any, path: str) -> Any:
    """For a file of quads."""
    return pq.ParquetWriter(path, _FILE, filesystem=files, store_schema=False, write_page_index=True)


def write(file: Any, predicate: str, rows: Any) -> None:
    """Appends a batch with the columns `s`, `o` and `g`."""
    predicates = pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0, pa.int8()), len(rows)), [predicate])
    file.write_batch(pa.record_batch([rows["s"], predicates, rows["o"], rows["g"]], list("spog")).cast(_FILE))


def export(store: Readable, target: FilePath, *, infer: bool = False) -> None:
    """Writes a local store, snapshot or transaction as a graph that `open` takes. It needs no Spark session.

    The target must be missing or empty. With `infer`, the inferred triples are written too.
    """
    snapshot, (files, root) = store.snapshot(), file_system(location(target))
    if files.get_file_info(pyarrow.fs.FileSelector(root, allow_not_found=True)):
        raise ternion.StoreError(f"{target} is not empty")
    for name in ("triples", "statistics", "manifest"):
        files.create_dir(f"{root}/{name}")
    where, tallies = "{ { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }", {}
    for (predicate,) in snapshot.query(f"SELECT DISTINCT ?p {where}", infer=infer):
        rows = snapshot.query(f"SELECT ?s ?o ?g {where}", {"p": predicate}, infer=infer)
        tallies[str(predicate)] = _write_part(files, root, str(predicate), rows)
    pq.write_table(table_of(tallies), f"{root}/statistics/part-0.parquet", filesystem=files)
    with files.open_output_stream(f"{root}/manifest/part-0.json") as file:
        file.write(json.dumps(_manifest(True)).encode() + b"\n")


def _write_part(files: Any, root: str, predicate: str, rows: ternion.Results) -> Tally:
    files.create_dir(directory := f"{root}/triples/part={part_of(predicate)}")
    batches, written, tally = iter(pa.RecordBatchReader.from_stream(rows._table.stream(True))), 0, Tally()
    while written < len(rows):
        with writer(files, f"{directory}/part-{written}.parquet") as file:
            end = written + _FILE_ROWS
            while written < end and (batch := next(batches, None)) is not None:
                write(file, predicate, batch := batch.cast(pa.schema([(name, pa.large_string()) for name in "sog"])))
                tally.add(batch)
                written += len(batch)
    return tally
