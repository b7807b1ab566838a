"""What PyArrow lacks for the columns of a load: hashes of strings, and splitting by a key."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# Strings of up to so many bytes are hashed side by side, a word at a time.
_SHORT = 256


def _mixed(state: Any, words: Any) -> Any:
    state = (state ^ words) * np.uint64(0x9E3779B97F4A7C15)
    state ^= state >> np.uint64(32)
    return state


def hashes(strings: Any) -> Any:
    """64 bits for each, the same in every process."""
    strings = strings.cast(pa.large_binary())
    _, offsets, text = strings.buffers()
    offsets = np.frombuffer(offsets, np.int64)[strings.offset :][: len(strings) + 1]
    starts, lengths = offsets[:-1], np.diff(offsets)
    state, is_short = _mixed(lengths.astype(np.uint64), np.uint64(1)), (lengths >= 8) & (lengths <= _SHORT)
    others = np.flatnonzero(~is_short)
    state[others] = np.fromiter(map(zlib.crc32, strings.take(others).to_pylist()), np.uint64, len(others))
    words = np.ndarray(max(len(text) - 7, 0), "<u8", text, strides=1)
    for count, places in groups((lengths + 7) // 8 * is_short):
        own, first, last = state[places], starts[places], (starts + lengths - 8)[places]
        for at in range(count):
            own = _mixed(own, words[last if at == count - 1 else first + 8 * at])
        state[places] = own
    return _mixed(_mixed(state, np.uint64(1)), np.uint64(2))


def groups(keys: Any) -> Iterator[tuple[int, Any]]:
    """Each of some small numbers, with the places at which it stands."""
    order, counts = pc.sort_indices(keys).to_numpy().view(np.int64), np.bincount(keys)
    ends = np.cumsum(counts)
    return ((int(key), order[ends[key] - counts[key] : ends[key]]) for key in np.flatnonzero(counts))


def by_predicate(rows: Any) -> Iterator[tuple[str, Any]]:
    """The other columns of a batch, for each value of `p`."""
    coded, rest = pc.dictionary_encode(rows["p"]), rows.drop_columns("p")
    return ((coded.dictionary[code].as_py(), rest.take(places)) for code, places in groups(coded.indices.to_numpy()))
