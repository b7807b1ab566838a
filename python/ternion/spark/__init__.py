"""SPARQL on Spark, for a graph that outgrows one machine. Spark does all distribution, scheduling and recovery.

Terms are strings, as N-Triples spells them. `ternion.parse_term` reads one, and `value` a column of them.
"""

from __future__ import annotations

import atexit
import contextlib
import datetime as dt
import io
import secrets
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

try:
    from pyspark.sql import Column, DataFrame, SparkSession
    from pyspark.sql import functions as F
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("ternion.spark needs PySpark, which the extra `spark` of ternion-rdf installs") from error

import ternion
from ternion import _files
from ternion._files import FilePath
from ternion._store import Writable
from ternion.spark import _layout, _load, _tasks
from ternion.spark._compiler import Compiler
from ternion.spark._context import Context, Options
from ternion.spark._expressions import call
from ternion.spark._joins import ORDERS
from ternion.spark._layout import export

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["Graph", "Options", "export", "load", "open", "value"]


def load(
    spark: SparkSession,
    source: FilePath | Sequence[FilePath],
    target: FilePath,
    *,
    lenient: bool = False,
    skip_invalid: bool = False,
    direct: bool | None = None,
    scratch: FilePath | None = None,
) -> Graph:
    """Parses N-Triples or N-Quads on the executors, writes them to `target` as Parquet, and opens that.

    A source is a file, a directory or a pattern. Files may end in `.gz`, `.bz2`, `.zst` or `.xz`. `lenient` and
    `skip_invalid` are those of `ternion load`. A target that holds a graph is refused, and what a failed load has
    left there is replaced.

    With `direct`, tasks write and read files with PyArrow, which loads over twice as fast as Spark but does not
    know Hadoop's settings. So it is the default only for a mounted file system.
    """
    sources = source if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    _load.load(spark, list(map(_layout.location, sources)), _layout.location(target), lenient, skip_invalid, direct)
    return Graph(spark, target, scratch, direct)


def open(
    spark: SparkSession, target: FilePath, *, direct: bool | None = None, scratch: FilePath | None = None
) -> Graph:
    """Opens what `load` or `export` wrote. Closures keep their rounds in `scratch`, or else inside the target."""
    return Graph(spark, target, scratch, direct)


def value(term: Column | str) -> Column:
    """The IRI or the lexical form of each term in a column, as `STR` gives it. Cast it for a number or a date."""
    return call(_tasks.texts, (), "string", F.col(term) if isinstance(term, str) else term)


def _remove(directory: str) -> None:
    try:
        files, path = _layout.file_system(directory)
        files.delete_dir(path)
    except (OSError, ValueError) as error:
        if not isinstance(error, FileNotFoundError):
            warnings.warn(f"cannot remove {directory}, which is no longer needed: {error}", stacklevel=1)


class _Pieces(io.RawIOBase):
    """A file of the bytes that an iterator gives."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._piece = pieces, io.BytesIO()

    def readinto(self, buffer: Any) -> int:
        while len(buffer) and not (count := self._piece.readinto(buffer)):
            if (piece := next(self._pieces, None)) is None:
                return 0
            self._piece = io.BytesIO(piece)
        return count if len(buffer) else 0


class Graph:
    """A dataset in Parquet files, which never changes."""

    def __init__(
        self, spark: SparkSession, target: FilePath, scratch: FilePath | None = None, direct: bool | None = None
    ) -> None:
        self.spark, self.target = spark, _layout.location(target)
        self._files = _layout.Files(spark, self.target, direct)
        self.statistics = self._files.statistics
        """By predicate."""
        self._scratch = f"{_layout.location(scratch or f'{self.target}/_scratch')}/{secrets.token_hex(8)}"
        self._saved = 0

    def __len__(self) -> int:
        return sum(predicate.triples for predicate in self.statistics.values())

    def __repr__(self) -> str:
        return f"<ternion.spark.Graph at {self.target}, {len(self):,} triples>"

    @property
    def quads(self) -> DataFrame:
        """The columns `s`, `p`, `o` and `g`, which is null in the default graph."""
        return self._files.triples.drop("part")

    def _new_scratch(self) -> str:
        if not self._saved:
            atexit.register(_remove, self._scratch)
        self._saved += 1
        return f"{self._scratch}/{secrets.token_hex(8)}"

    def _context(self, text: str, base: str | None, given: dict[str, Any]) -> Context:
        options = Options(**given)
        if options.shex is not None:
            options = replace(options, shex=_files.read_text(options.shex), order=given.get("order", "shex"))
        if options.order not in ORDERS or options.order == "shex" and options.shex is None:
            raise ternion.InvalidError(f"the order is one of {', '.join(ORDERS)}, and shex needs a schema in shex=")
        source = _tasks.Source(text, base, ternion.Literal(dt.datetime.now(dt.timezone.utc)).value)
        return Context(self.spark, self._files, self._new_scratch, source, options)

    def query(self, text: str, *, base: str | None = None, **options: Any) -> DataFrame:
        """The answer to a SPARQL query, with a column for each variable and null for unbound.

        A graph has the columns `subject`, `predicate` and `object`, and ASK one row with a `boolean`. The frame is
        lazy, except that a large closure is computed now, as are few rows that are to be joined with many.
        `options` are the fields of `Options`.
        """
        return Compiler(self._context(text, base, options)).answer()

    def explain(self, text: str, *, base: str | None = None, **options: Any) -> str:
        """The join orders, hypercubes and closures of a query, and then Spark's physical plan."""
        context = self._context(text, base, options)
        frame = Compiler(context).answer()
        with contextlib.redirect_stdout(io.StringIO()) as plan:
            frame.explain()
        return "\n".join([*context.notes, plan.getvalue().rstrip()])

    def load_into(
        self,
        store: Writable,
        text: str,
        *,
        graph: ternion.Iri | str | None = None,
        base: str | None = None,
        **options: Any,
    ) -> ternion.LoadReport:
        """Adds the triples of a CONSTRUCT or DESCRIBE to a local store, in one commit and a partition at a time."""
        context = self._context(text, base, options)
        if context.query["form"] not in ("construct", "describe"):
            raise ternion.InvalidError("only CONSTRUCT and DESCRIBE give triples")
        lines = Compiler(context).answer().select(F.concat_ws(" ", "subject", "predicate", "object", F.lit(".\n")))
        texts = lines.toDF("line").mapInArrow(_tasks.join_lines, "text binary").toLocalIterator()
        # The terms were judged when the graph was loaded.
        return store.load(_Pieces(bytes(row.text) for row in texts), format="ntriples", graph=graph, lenient=True)

    def close(self) -> None:
        """Removes the scratch files, as Python's exit does. Frames of earlier queries may need them."""
        if self._saved:
            _remove(self._scratch)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
