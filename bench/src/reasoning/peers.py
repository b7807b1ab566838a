"""Runs a peer: `PEER OUTPUT FILE...`, where the last file has the shapes if the peer validates.

It prints the seconds of reading and of the work itself, and writes each triple or result as a line of OUTPUT.
"""

import sys
import time
import types
from collections.abc import Iterable
from pathlib import Path

Outcome = tuple[float, float, Iterable[Iterable[str]]]


def run_reasonable(files: list[str]) -> Outcome:
    # `reason` ends by making rdflib's terms, which takes longer than the reasoning. A stand-in for rdflib makes them
    # plain strings, and stops the clock at the first.
    ended: list[float] = []

    def text(value: str, *_: object, **__: object) -> str:
        if not ended:
            ended.append(time.perf_counter())
        return sys.intern(value)

    stand_in = types.ModuleType("rdflib")
    stand_in.__dict__.update(URIRef=text, Literal=text, BNode=lambda *_: text("_"))
    sys.modules["rdflib"] = stand_in
    import reasonable

    reasoner, began = reasonable.PyReasoner(), time.perf_counter()
    for file in map(Path, files):
        # It goes by the name, and reads N-Triples only as Turtle.
        if file.suffix == ".nt":
            file.with_suffix(".ttl").symlink_to(file)
        reasoner.load_file(str(file.with_suffix(".ttl")))
    read = time.perf_counter()
    triples = reasoner.reason()
    return read - began, ended[0] - read, triples


def run_pyshacl(files: list[str]) -> Outcome:
    import pyshacl
    import rdflib

    began, data, shapes = time.perf_counter(), rdflib.Graph(), rdflib.Graph()
    for file in files[:-1]:
        data.parse(file)
    shapes.parse(files[-1])
    read = time.perf_counter()
    _, report, _ = pyshacl.validate(data, shacl_graph=shapes, inplace=True)
    ended = time.perf_counter()

    def cell(result: rdflib.term.Node, name: str) -> str:
        term = report.value(result, rdflib.SH[name])
        return "" if term is None else "_" if isinstance(term, rdflib.BNode) else str(term)

    names = ["focusNode", "sourceConstraintComponent", "value"]
    return (
        read - began,
        ended - read,
        ([cell(result, name) for name in names] for result in report.objects(None, rdflib.SH.result)),
    )


def run_pyrudof(files: list[str]) -> Outcome:
    import pyrudof

    began, rudof = time.perf_counter(), pyrudof.Rudof(pyrudof.RudofConfig())
    for file in files[:-1]:
        rudof.read_data(
            file, pyrudof.RDFFormat.NTriples if file.endswith(".nt") else pyrudof.RDFFormat.Turtle, merge=True
        )
    rudof.read_shacl(files[-1])
    read = time.perf_counter()
    report = rudof.validate_shacl()
    ended = time.perf_counter()
    return read - began, ended - read, ([str(result.focus_node)] for result in report.violations)


def main() -> None:
    peer, output, *files = sys.argv[1:]
    reading, working, rows = {"reasonable": run_reasonable, "pyshacl": run_pyshacl, "pyrudof": run_pyrudof}[peer](files)
    with open(output, "w", encoding="utf-8", newline="") as out:
        out.writelines("\x1f".join(row) + "\x1e" for row in rows)
    print(reading, working)


main()
