"""Reading a table from a file of any supported kind, or from memory."""

import gzip
import io
import os
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import polars as pl

from routecert.base.errors import InputError
from routecert.tables import limits
from routecert.tables.delimited import read_delimited
from routecert.tables.header import assemble
from routecert.tables.table import Table


class ArrowStream(Protocol):
    """A polars, pandas or pyarrow table, or any other that exports itself to Arrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


TableSource: TypeAlias = str | os.PathLike[str] | ArrowStream | pl.LazyFrame

_PARQUET, _GZIP = b"PAR1", b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    source: TableSource, *, name: str | None = None, expected: Collection[str] = ()
) -> Table:
    """Return the table in a file or in memory. A file's content tells its kind, not its suffix.

    `name` is what messages call the table. The `expected` headers, where the caller knows some,
    tell the header from title rows and the table's sheet from the others.
    """
    if not isinstance(source, str | os.PathLike):
        return _from_memory(source, name or "the table")
    name = name or os.fspath(source)
    try:
        with Path(source).expanduser().open("rb") as file:
            return _from_file(file, name, expected)
    except FileNotFoundError as error:
        raise InputError(f"{name}: no such file.") from error
    except IsADirectoryError as error:
        raise InputError(f"{name} is a folder. Name a file in it.") from error
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or "it is damaged"
        raise InputError(f"{name}: cannot be read ({cause}).") from error


def _from_file(file: io.BufferedReader, name: str, expected: Collection[str]) -> Table:
    opening = file.peek(len(_PARQUET))
    if opening.startswith(_PARQUET) and not opening[4:5].isalnum():
        return _from_parquet(file, name)
    limits.check_bytes(name, os.fstat(file.fileno()).st_size)
    data = _read_within_limit(gzip.GzipFile(fileobj=file) if opening[:2] == _GZIP else file, name)
    if data.startswith(_WORKBOOKS):
        from routecert.tables.workbook import read_workbook

        return read_workbook(data, name, expected)
    return read_delimited(data, name, expected)


def _read_within_limit(stream: io.BufferedIOBase, name: str) -> bytes:
    data = io.BytesIO()
    while chunk := stream.read(1 << 24):
        data.write(chunk)
        limits.check_bytes(name, data.tell())
    return data.getvalue()


def _from_parquet(file: io.BufferedReader, name: str) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        footer = pq.read_metadata(file)
        limits.check_shape(name, footer.num_rows, footer.num_columns)
        file.seek(0)
        frame = pl.read_parquet(file)
    except (pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{name}: a damaged or unfinished Parquet file.") from error
    return assemble(name, frame.columns, frame.get_columns(), 1, footer.metadata)


def _from_memory(source: Any, name: str) -> Table:
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if not hasattr(source, "__arrow_c_stream__") or len(getattr(source, "shape", "rc")) != 2:
        raise InputError(
            f"{name}: a {type(source).__name__} is not a table. "
            "Give a path, or a polars, pandas or pyarrow table."
        )
    if hasattr(source, "shape"):
        limits.check_shape(name, *source.shape)
    if hasattr(source, "iloc"):
        cells = _pandas_columns(source)
    elif hasattr(source, "column_names"):
        cells = list(map(pl.Series, source.column_names, source.columns))
    else:
        cells = (source if isinstance(source, pl.DataFrame) else pl.DataFrame(source)).get_columns()
    metadata = getattr(getattr(source, "schema", None), "metadata", None)
    return assemble(name, [column.name for column in cells], cells, 0, metadata, in_memory=True)


def _pandas_columns(frame: Any) -> list[pl.Series]:
    import pyarrow as pa

    levels = [level for level in frame.index.names if level is not None and level not in frame]
    columns = [(level, frame.index.get_level_values(level).to_series()) for level in levels]
    cells = []
    for header, column in [*columns, *frame.items()]:
        try:
            values = pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # Objects of several types, such as 1 and "a".
            values = pa.array(column.map(str, na_action="ignore"), pa.string(), from_pandas=True)
        cells.append(pl.Series(str(header), values))
    return cells
