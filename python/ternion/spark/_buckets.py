"""A load in which no triple becomes a row of the JVM, where it would cost far more.

Spark shuffles whole blocks of Arrow's columns. A task then sorts one bucket of subjects, and writes its files.
"""

import functools
import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from ternion.spark import _layout, _statistics
from ternion.spark._columns import by_predicate, groups, hashes

BLOCKS = pa.schema([("bucket", pa.int32()), ("block", pa.binary())])
# Python's own work on a block of this size does not count, and a few such blocks stay in the processor's cache.
_BLOCK_BYTES, _MOST_DEALT_BYTES = 256 << 10, 128 << 20


def _as_one(batches: list[Any]) -> Any:
    [batch] = pa.Table.from_batches(batches).combine_chunks().to_batches()
    return batch


def _gathered(batches: Iterable[Any], most_bytes: int) -> Iterator[Any]:
    waiting, size = [], 0
    for batch in batches:
        waiting.append(batch)
        if (size := size + batch.nbytes) > most_bytes:
            yield _as_one(waiting)
            waiting, size = [], 0
    if waiting:
        yield _as_one(waiting)


def dealt(buckets: int, batches: Iterable[Any]) -> Iterator[Any]:
    """Rows of `BLOCKS` for batches of quads."""
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    for rows in _gathered(batches, min(buckets * _BLOCK_BYTES, _MOST_DEALT_BYTES)):
        subjects, blocks = pc.dictionary_encode(rows["s"]), {}
        keys = (hashes(subjects.dictionary) % np.uint64(buckets)).astype(np.int32)
        for bucket, places in groups(keys[subjects.indices.to_numpy()]):
            with pa.ipc.new_stream(block := pa.BufferOutputStream(), rows.schema, options=options) as writer:
                writer.write_batch(rows.take(places))
            blocks[bucket] = block.getvalue().to_pybytes()
        yield pa.record_batch([list(blocks), list(blocks.values())], BLOCKS)


def _distinct(rows: Any) -> Any:
    """Sorted by subject."""
    rows = rows.sort_by([(name, "ascending") for name in "sog"])
    changes = [pc.not_equal(column[1:], column[:-1]) for column in (rows["s"], rows["o"], rows["g"].fill_null(""))]
    is_new = pa.concat_arrays([pa.array([True]), functools.reduce(pc.or_, changes)])
    return rows.filter(is_new) if is_new.false_count else rows


def _write(directory: str, batches: Iterable[Any]) -> Iterator[Any]:
    blocks = [(row["bucket"], row["block"]) for batch in batches for row in batch.to_pylist()]
    (files, root), pieces = _layout.file_system(directory), defaultdict(list)
    options = pa.ipc.IpcReadOptions(use_threads=False)
    unpacked = (pa.ipc.open_stream(block, options=options).read_next_batch() for _, block in blocks)
    for predicate, rows in (group for batch in _gathered(unpacked, 32 * _BLOCK_BYTES) for group in by_predicate(batch)):
        pieces[predicate].append(rows)
    while pieces:
        predicate = next(iter(pieces))
        rows, tally = _distinct(_as_one(pieces.pop(predicate))), _statistics.Tally()
        folder = f"{root}/part={_layout.part_of(predicate)}"
        # Every attempt at a task gives the same files, and readers pass over the name of one that was cut off.
        files.create_dir(folder)
        with _layout.writer(files, unfinished := f"{folder}/.{secrets.token_hex(8)}") as writer:
            _layout.write(writer, predicate, rows)
        files.move(unfinished, f"{folder}/part-{blocks[0][0]}.parquet")
        tally.add(rows)
        yield _statistics.sent(predicate, tally)


def written(blocks: DataFrame, buckets: int, directory: str) -> DataFrame:
    """The tallies of the quads. Computing them writes the quads to a directory, which is emptied now."""
    files, root = _layout.file_system(directory)
    files.create_dir(root)
    files.delete_dir_contents(root)
    spread = blocks.repartitionById(buckets, "bucket")
    return spread.mapInArrow(functools.partial(_write, directory), _statistics.TALLIES)
