"""Reading CSV and its relatives, whatever the separator."""

import csv
import io
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import islice

import polars as pl

from routecert.base.errors import InputError
from routecert.tables.encodings import as_utf8
from routecert.tables.header import ROWS_SEARCHED, Header, assemble, find_header
from routecert.tables.limits import check_shape
from routecert.tables.table import Table

_SEPARATORS = "\t;,|"
_SAMPLE_BYTES = 1 << 21
_ROWS_A_BATCH = 50_000


def read_delimited(data: bytes, name: str, expected: Collection[str]) -> Table:
    """Return the table in a text file. Rows are numbered as a spreadsheet shows them."""
    data = as_utf8(data, name)
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    separator, header = _find_layout(sample, expected)
    if not header.width:
        raise InputError(f"{name}: the file has no table in it.")
    check_shape(name, data.count(b"\n") - header.index_ - 1, header.width)

    lines = io.StringIO(sample)
    records = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    *_, headers = islice(records, header.index_ + 1)
    body = data[len(sample[: lines.tell()].encode()) :]
    if separator != "," and _has_row_names(lines.read(), separator, len(headers)):
        headers = ["", *headers]

    first_row = header.index_ + 2
    frame = _parse_quickly(body, separator, len(headers))
    if frame is None:
        frame = _parse_carefully(body, separator, len(headers), name, first_row)
    if b"'" in data:
        # An apostrophe is how spreadsheets, and `write_table`, keep text from being a formula.
        frame = frame.select(pl.all().str.replace(r"^'([=+\-@])", "${1}"))
        headers = [re.sub(r"^'(?=[=+\-@])", "", header) for header in headers]
    return assemble(name, headers, frame.get_columns(), first_row)


def _first_records(sample: str, separator: str) -> list[list[str]]:
    records: list[list[str]] = []
    reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):  # The full parse names the row.
        records.extend(islice(reader, ROWS_SEARCHED))
    return records


def _find_layout(sample: str, expected: Collection[str]) -> tuple[str, Header]:
    guesses = {mark: find_header(_first_records(sample, mark), expected) for mark in _SEPARATORS}
    separator = max(guesses, key=lambda mark: guesses[mark][:2])
    if not guesses[separator].known and expected:
        # Spaces also stand inside cells, so they separate only if that reveals known columns.
        spaced = find_header(_first_records(sample, " "), expected)
        if spaced.known > 1:
            return " ", spaced
    return separator, guesses[separator]


def _has_row_names(sample: str, separator: str, width: int) -> bool:
    """Tell whether rows open with a quoted name that has no header, as R's write.table has it."""
    records = [record for record in _first_records(sample, separator)[:10] if record]
    return (
        sample.startswith('"')
        and all(len(record) == width + 1 and record[0].isdigit() for record in records)
        and any(record[-1] for record in records)
    )


def _parse_quickly(body: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """Return the cells of a regular file, or None if it needs a closer look."""
    mark = separator.encode()
    if b'"' in body and (body.count(b'"') % 2 or mark + b' "' in body):
        return None
    if separator == " " or not body.strip():
        return None
    try:
        frame = pl.read_csv(
            body,
            has_header=False,
            separator=separator,
            schema={f"column_{position}": pl.String for position in range(width)},
        )
    except pl.exceptions.PolarsError:
        return None
    # Fewer rows than lines means line breaks in quoted cells, or else stray quotes.
    return frame if frame.height >= body.count(b"\n") else None


def _parse_carefully(
    body: bytes, separator: str, width: int, name: str, first_row: int
) -> pl.DataFrame:
    lines = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    schema = {f"column_{position}": pl.String for position in range(width)}
    frames, batch, row = [], [], first_row
    try:
        for record in reader:
            if any(cell.strip() for cell in record[width:]):
                raise InputError(
                    f"{name}, row {row}: {len(record)} cells under {width} headers. Put quotes "
                    f"around a cell that has {separator!r} in it."
                )
            batch.append(record[:width] + [""] * (width - len(record)))
            row += 1
            if len(batch) == _ROWS_A_BATCH:
                frames.append(pl.DataFrame(batch, schema=schema, orient="row"))
                batch = []
    except csv.Error as error:
        raise InputError(
            f"{name}, row {row}: a quoted cell is not closed where the cell ends ({error})."
        ) from error
    return pl.concat([*frames, pl.DataFrame(batch, schema=schema, orient="row")])
