"""From N-Triples and N-Quads to the layout, on the executors."""

import contextlib
import functools
import lzma
import math
import re
import secrets
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, Observation, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

import ternion
from ternion import _native
from ternion.spark import _buckets, _layout, _statistics

# The text that one task sorts, and how much larger than a compressed file its text is taken to be.
_TASK_BYTES, _COMPRESSION = 256 << 20, 12
_BLOCK, _LEAST_READ, _LONGEST_LINE = 1 << 20, 8 << 20, 256 << 20
# Spark reads gzip and bzip2 itself. Each of these is one task's stream.
_STREAMED = (".xz", ".zst", ".zstd")
_ROWS = pa.schema([(name, pa.string()) for name in ("s", "p", "o", "g", "part")])
_PIECES = pa.schema([("file", pa.int64()), ("start", pa.int64()), ("end", pa.int64()), ("task", pa.int32())])
_REPORT = [pa.field("skipped", pa.int64()), pa.field("fault", pa.string())]

Step = Callable[[Iterable[Any]], Iterator[Any]]
"""From Arrow's batches to others, in a task."""


@dataclass
class _Parser:
    """Turns one task's text into batches of quads."""

    files: dict[int, str]
    salt: int
    lenient: bool
    skip_invalid: bool
    skipped: list[tuple[int, str]] = field(default_factory=list)
    """For each block with invalid lines, their number and the first fault."""

    def parse(self, text: bytes, file: int) -> Iterator[Any]:
        def fault(line: int, column: int, cause: str) -> str:
            # A task that starts in the middle of a file cannot know the numbers of its lines.
            shown = text.splitlines()[line - 1][:300].decode(errors="replace")
            cause = cause.replace("--lenient", "lenient=True")
            return f"{self.files[file]}: column {column} of the line {shown!r}: {cause}"

        try:
            stream, skipped, faults = _native.parse_lines(
                text, (file ^ self.salt) % 2**64, self.lenient, self.skip_invalid
            )
        except ternion.ParseError as error:
            raise ternion.ParseError(fault(error.line, error.column, str(error).split(": ", 1)[1])) from None
        yield from (batch for batch in pa.RecordBatchReader.from_stream(stream) if len(batch))
        if skipped:
            self.skipped.append((skipped, fault(*faults[0])))

    def run(self, reads_files: bool, then: Step, schema: Any, batches: Iterable[Any]) -> Iterator[Any]:
        """What `then` makes of the quads, and after that, rows that have only the columns of a report."""
        self.skipped = []
        for batch in then((self.of_files if reads_files else self.of_lines)(batches)):
            yield pa.record_batch([*batch.columns, *(pa.nulls(len(batch), one.type) for one in _REPORT)], schema)
        yield pa.RecordBatch.from_pylist([{"skipped": count, "fault": why} for count, why in self.skipped], schema)

    def of_lines(self, batches: Iterable[Any]) -> Iterator[Any]:
        for batch in batches:
            files = pc.unique(batch["file"]).to_pylist()
            for file in files:
                lines = batch["line"] if len(files) == 1 else batch["line"].filter(pc.equal(batch["file"], file))
                joined = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), pa.scalar(b"\n", lines.type))
                yield from self.parse(joined[0].as_py(), file)

    def of_files(self, batches: Iterable[Any]) -> Iterator[Any]:
        for piece in (piece for batch in batches for piece in batch.to_pylist()):
            rest, url = b"", self.files[piece["file"]]
            for block in _blocks(url, piece["start"], piece["end"]):
                text = rest + block
                end = max(last := text.rfind(b"\n"), text.rfind(b"\r", last + 1)) + 1
                if len(rest := text[end:]) > _LONGEST_LINE:
                    raise ternion.ParseError(f"{url}: a line is over the limit of 256 MiB")
                yield from self.parse(text[:end], piece["file"])
            yield from self.parse(rest, piece["file"])


def _line_start(file: Any, at: int) -> int:
    """The first place from `at` on that starts a line, or the file's end."""
    while 0 < at < file.size():
        block = file.read_at(min(1 << 16, file.size() - at), at - 1)
        if end := re.search(b"[\n\r]", block):
            return at + end.start()
        at += len(block)
    return at


def _blocks(url: str, start: int, end: int) -> Iterator[bytes]:
    """The text of a compressed file, or the lines of a plain one that start in a range."""
    system, path = _layout.file_system(url)
    with contextlib.ExitStack() as stack:
        if path.endswith(_STREAMED):
            file = stack.enter_context(system.open_input_stream(path, None if path.endswith(".xz") else "zstd"))
            file, left = stack.enter_context(lzma.open(file)) if path.endswith(".xz") else file, sys.maxsize
        else:
            file = stack.enter_context(system.open_input_file(path))
            left = _line_start(file, end) - file.seek(_line_start(file, start))
        size = _BLOCK
        while block := file.read(min(size, left)):
            # Blocks grow inside a long line, so that it is not copied once for each.
            left, size = left - len(block), _BLOCK if b"\n" in block or b"\r" in block else 2 * size
            yield block


def _pieces(files: Sequence[Row]) -> Any:
    """A task for each compressed file, and for each run of about equally much plain text."""
    plain = [file for file in files if not file.path.endswith(_STREAMED)]
    step = min(max(sum(file.length for file in plain) // 8 + 1, _LEAST_READ), _TASK_BYTES // 2)
    pieces = [(file.file, 0, 0, task) for task, file in enumerate(f for f in files if f.path.endswith(_STREAMED))]
    before = len(pieces) * step
    for file, start in ((one, start) for one in plain for start in range(0, one.length, step)):
        end = min(start + step, file.length)
        pieces.append((file.file, start, end, before // step))
        before += end - start
    return pa.Table.from_pylist([dict(zip(_PIECES.names, piece, strict=True)) for piece in pieces], _PIECES)


def _with_parts(batches: Iterable[Any]) -> Iterator[Any]:
    for batch in batches:
        predicates = pc.dictionary_encode(batch["p"])
        parts = pa.array([_layout.part_of(p) for p in predicates.dictionary.to_pylist()], pa.string())
        yield batch.append_column("part", parts.take(predicates.indices)).cast(_ROWS)


def _identity() -> Column:
    return F.xxhash64("_metadata.file_path").alias("file")


def _parsed(spark: SparkSession, found: Sequence[Row], parser: _Parser, then: Step, schema: Any) -> DataFrame:
    """What `then` makes of the quads of all files, which has this schema, and the reports of skipped lines."""
    schema, parts = pa.schema([*schema, *_REPORT]), []

    def is_ours(file: Row) -> bool:
        is_plain = file.url.startswith("file:") and file.path.endswith((".nt", ".nq"))
        return bool(is_plain or file.path.endswith(_STREAMED))

    if theirs := [_layout.literally(file.path) for file in found if not is_ours(file)]:
        # Binary keeps the bytes as they are, so that the parser is the one to judge them.
        lines = spark.read.text(theirs).select(_identity(), F.col("value").cast("binary").alias("line"))
        parts.append(lines.mapInArrow(functools.partial(parser.run, False, then, schema), from_arrow_schema(schema)))
    if len(pieces := _pieces(list(filter(is_ours, found)))) or not theirs:
        files = spark.createDataFrame(pieces).repartitionById((pc.max(pieces["task"]).as_py() or 0) + 1, "task")
        parts.append(files.mapInArrow(functools.partial(parser.run, True, then, schema), from_arrow_schema(schema)))
    return functools.reduce(lambda one, other: one.union(other), parts)


def load(
    spark: SparkSession, sources: Sequence[str], target: str, lenient: bool, skip_invalid: bool, direct: bool | None
) -> None:
    """Only the names of the files and the statistics come to the driver."""
    manifest = _layout.read_manifest(spark, target)
    if manifest is not None and manifest["complete"]:
        raise ternion.StoreError(f"there is a graph at {target} already")
    listing = spark.read.format("binaryFile").load(list(sources))
    found = listing.select(_identity(), F.col("_metadata.file_path").alias("url"), "path", "length").collect()
    parser = _Parser({file.file: file.url for file in found}, secrets.randbits(64), lenient, skip_invalid)
    size = sum(file.length * (_COMPRESSION if file.path.endswith((".gz", ".bz2", *_STREAMED)) else 1) for file in found)
    # By subject, tasks are even however skewed the predicates are, and equal quads meet.
    buckets = math.ceil(size / _TASK_BYTES) + (size > _BLOCK) or 1
    # Only what an earlier load of ours has left is overwritten.
    mode, dropped = "error" if manifest is None else "overwrite", Observation()
    if manifest is None and any(_exists(spark, f"{target}/{name}") for name in ("triples", "statistics")):
        raise ternion.StoreError(f"{target} holds files that are not those of a graph")
    _layout.write_manifest(spark, target, False, mode)

    def parsed(then: Step, schema: Any) -> DataFrame:
        rows = _parsed(spark, found, parser, then, schema)
        if skip_invalid:
            rows = rows.observe(dropped, F.sum("skipped").alias("count"), F.min("fault").alias("first"))
        return rows.where(F.col("skipped").isNull()).select(*schema.names)

    try:
        if url := _layout.direct_url(spark, target, direct):
            blocks = parsed(functools.partial(_buckets.dealt, buckets), _buckets.BLOCKS)
            tallies = _buckets.written(blocks, buckets, f"{url}/triples")
        else:
            quads = parsed(_with_parts, _ROWS).repartition(buckets, "s").distinct()
            quads.sortWithinPartitions("part", "s").write.partitionBy("part").parquet(f"{target}/triples", mode)
            tallies = _statistics.tallies_of(_layout.read_triples(spark, target))
        _statistics.added_up(tallies).write.parquet(f"{target}/statistics", mode)
    except PySparkException as error:
        fault = re.search(r"^ternion\.errors\.ParseError: (.*)", str(error), re.MULTILINE)
        if fault is None:
            raise
        raise ternion.ParseError(f"{fault[1]} (read as N-Quads; skip_invalid=True drops bad lines)") from None
    _layout.write_manifest(spark, target, True, "overwrite")
    if skip_invalid and (seen := dropped.get).get("count"):
        message = f"skipped {seen['count']:,} invalid line{'s' * (seen['count'] > 1)}, such as {seen['first']}"
        warnings.warn(message, ternion.LoadWarning, stacklevel=3)


def _exists(spark: SparkSession, path: str) -> bool:
    try:
        spark.read.format("binaryFile").load(_layout.literally(path)).inputFiles()
    except PySparkException as error:
        if error.getCondition() != "PATH_NOT_FOUND":
            raise
        return False
    return True
