"""Reading the table in a spreadsheet workbook."""

import io
import zipfile
from collections.abc import Collection

import fastexcel
import polars as pl

from routecert.base.errors import InputError
from routecert.tables.header import ROWS_SEARCHED, assemble, find_header
from routecert.tables.layout import require_header, without_margins
from routecert.tables.limits import check_bytes, check_shape
from routecert.tables.table import Table


def read_workbook(data: bytes, name: str, expected: Collection[str]) -> Table:
    """Return the table on the one sheet that has the most expected columns, as text."""
    try:
        if zipfile.is_zipfile(io.BytesIO(data)):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                size = sum(member.file_size for member in archive.infolist())
            check_bytes(name, size, workbook=True)
        book = fastexcel.read_excel(data)
        sheets = {sheet: _cells(book, sheet, name) for sheet in book.sheet_names}
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        NotImplementedError,
        UnicodeError,
    ) as error:
        raise InputError(f"{name}: damaged, or not a workbook. Save the table as CSV.") from error

    headers = {
        sheet: find_header(cells.head(ROWS_SEARCHED).fill_null("").rows(), expected)
        for sheet, cells in sheets.items()
    }
    most = max((header.known for header in headers.values()), default=0)
    best = [sheet for sheet, header in headers.items() if header.width and header.known == most]
    if not best:
        raise InputError(f"{name}: the file has no table in it.")
    if len(best) > 1:
        raise InputError(
            f"{name}: sheets {best[0]} and {best[1]} could each be the table. "
            "Save the one that you mean as a file of its own."
        )
    cells, index = sheets[best[0]], headers[best[0]].index_
    titles = [title or "" for title in cells.row(index)]
    body = cells.slice(index + 1)
    if not most:
        require_header(name, index + 1, titles, body)
    return without_margins(assemble(name, titles, body.get_columns(), index + 2))


def _cells(book: fastexcel.ExcelReader, sheet: str, name: str) -> pl.DataFrame:
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
    check_shape(name, loaded.height, loaded.width)
    if not loaded.width:
        return pl.DataFrame()
    text = loaded.to_polars()
    # As text, numbers arrive rounded, which would tie scores that differ.
    exact = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="float").to_polars()
    return text.select(
        pl.when(pl.col(column.name).cast(pl.Float64, strict=False) != column)
        .then(column.fill_nan(None).cast(pl.String))
        .otherwise(pl.col(column.name))
        .fill_null(pl.col(column.name))
        .alias(column.name)
        for column in exact
    )
