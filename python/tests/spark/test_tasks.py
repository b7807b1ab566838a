"""What a task does during a load, beside the plain way to do it. None of it needs a session."""

import random
import re
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import Row
from ternion.spark import _buckets, _columns, _load, _statistics

INTEGER = '"{}"^^<http://www.w3.org/2001/XMLSchema#integer>'


def batch(rows, names):
    return pa.record_batch([pa.array(column, pa.large_string()) for column in zip(*rows, strict=True)], list(names))


def test_a_hash_depends_on_every_byte_and_on_nothing_else():
    texts = list({"a" * at + mark + "a" * rest for at in range(20) for rest in (*range(20), 250) for mark in ("", "b")})
    hashed = list(_columns.hashes(pa.array(texts)))
    assert len(set(hashed)) == len(texts)
    assert hashed[3:] == list(_columns.hashes(pa.array(texts)[3:]))
    assert hashed[::7] == [_columns.hashes(pa.array([text]))[0] for text in texts[::7]]


@pytest.mark.parametrize("odd", ["<urn:z>", "<urn:\\u0020>", "<<( <a> <b> <c> )>>", "_:b", '"a"', INTEGER.format("01")])
@pytest.mark.parametrize("usual", ["<urn:{}>", INTEGER])
def test_tallies_add_up_to_the_statistics(usual, odd):
    chance, total = random.Random(1), _statistics.Tally()
    rows = [(f"<urn:{n // 2}>", usual.format(int(5000 * chance.random() ** 3)), None) for n in range(9000)]
    rows[7000] = ("<urn:s>", odd, "<urn:g>")
    for start in range(0, len(rows), 2000):
        (tally := _statistics.Tally()).add(batch(rows[start : start + 2000], "sog"))
        total.merge(tally)
    found = vars(total.summary("<urn:p>"))
    assert (found["triples"], found["named"]) == (9000, 1)
    for role, terms in zip(("subject", "object"), zip(*rows, strict=True), strict=False):
        kinds = [kind for kind, pattern in _statistics.KINDS.items() if all(re.match(pattern, t) for t in terms)]
        assert found[f"{role}_kind"] == [*kinds, "mixed"][0] and found[f"{role}_bytes"] == sum(map(len, terms))
        assert found[f"{role}s"] == pytest.approx(len(set(terms)), 0.15)
        assert found[f"{role}_pairs"] == pytest.approx(sum(n * n for n in Counter(terms).values()), 0.2)


@pytest.mark.parametrize("seed", range(20))
def test_ranges_of_files_have_each_line_once(tmp_path, monkeypatch, seed):
    chance, files, expected = random.Random(seed), [], []
    monkeypatch.setattr(_load, "_BLOCK", chance.randrange(1, 99))
    monkeypatch.setattr(_load, "_LEAST_READ", 1)
    for number in range(3):
        terms = [f'"{number} {n} {"é" * chance.choice([0, 3, 90])}"' for n in range(chance.choice([0, 1, 30]))]
        text = "".join(chance.choice(["\n", "\r", "\r\n"]) + f"<urn:s> <urn:p> {term} ." for term in terms)
        size = (path := tmp_path / f"{number}.nt").write_bytes((text + chance.choice(["", "\n"])).encode())
        files.append(Row(file=number, path=path.as_uri(), length=size))
        expected += terms
    parser = _load._Parser({file.file: file.path for file in files}, 0, False, False)
    assert [o for rows in parser.of_files(_load._pieces(files).to_batches()) for o in rows["o"].to_pylist()] == expected


def test_buckets_hold_each_quad_once_however_often_they_are_written(tmp_path, monkeypatch):
    monkeypatch.setattr(_buckets, "_BLOCK_BYTES", 100)
    chance, graphs = random.Random(1), [None, "<urn:g>", "<urn:h>"]
    quads = [(*(f"<urn:{chance.randrange(n)}>" for n in (30, 3, 3)), chance.choice(graphs)) for _ in range(900)]
    blocks = pa.Table.from_batches(_buckets.dealt(4, (batch(quads[at::90], "spog") for at in range(90)))).to_pylist()
    for bucket in [0, 1, 2, 3, 1, 4]:
        own = pa.Table.from_pylist([block for block in blocks if block["bucket"] == bucket], _buckets.BLOCKS)
        assert len(list(_buckets._write(str(tmp_path), own.to_batches()))) == 3 * (bucket < 4)
    found = [tuple(row.values()) for file in tmp_path.glob("*/*") for row in pq.ParquetFile(file).read().to_pylist()]
    assert Counter(found) == Counter(set(quads))
