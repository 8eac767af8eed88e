"""A bundle's decisions on a whole table of cases."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from routecert.base.errors import InputError, RouteCertWarning
from routecert.base.progress import track
from routecert.data.cases import Cases
from routecert.data.encoding import ColumnsSource, Encoding
from routecert.data.formats.arrays import load_arrays
from routecert.deploy.bundle import PARTS, Bundle
from routecert.logs.reader import read_log
from routecert.logs.writer import write_log
from routecert.routing.loop import route
from routecert.tables.names import identifiers
from routecert.tables.reader import TableSource, read_table
from routecert.tables.table import Table, quoted

CasesSource: TypeAlias = TableSource | Mapping[str, NDArray[Any]]

_CASES_AT_ONCE = 512
_USUAL_IDS = ("case_id", "id")


def predict(
    bundle: Bundle, source: CasesSource, id_column: str | None, log: str | os.PathLike[str] | None
) -> pl.DataFrame:
    """Return a decision for each case, in the table's order, and write their route log if asked."""
    cases = _read_cases(bundle, source, id_column)
    routes = pl.concat(
        route(bundle.spec, bundle.router, cases.take(slice(first, first + _CASES_AT_ONCE)))
        for first in track(range(0, len(cases), _CASES_AT_ONCE), "Routing")
    ).drop("label")
    routed = read_log(routes)
    stops = bundle.certificate.stops(routed)
    if log is not None:
        # A live case would have gone no further than its stop, and neither does its log.
        ends = np.zeros(routes.height, dtype=np.int64)
        rows, steps = stops["_row"].to_numpy().astype(np.int64), routes["step"].to_numpy()
        ends[rows - steps[rows]] = steps[rows]
        reached = steps <= ends[np.arange(routes.height) - steps]
        write_log(routes.filter(pl.Series(reached)), log, policy=bundle.hashes[PARTS[0]])
    return routed.as_given(
        stops.select(
            "case_id", "pattern", "cost", "answered", pl.col("answer").alias("prediction"), "reason"
        )
    )


def _read_cases(bundle: Bundle, source: CasesSource, id_column: str | None) -> Cases:
    encoding = bundle.encoding
    id_columns = (id_column,) if id_column else _USUAL_IDS
    columns = [c.name for s in encoding.sources if isinstance(s, ColumnsSource) for c in s.columns]
    if columns:
        if isinstance(source, Mapping):
            raise InputError("This policy's sources are columns. Give a table, or a table's path.")
        table = read_table(source, expected=[*columns, *id_columns])
        blocks, available = encoding.encode_cases(table)
    else:
        arrays = _read_arrays(encoding, source, id_columns)
        blocks, available = encoding.encode_cases(arrays)
        table = _ids_as_table(arrays, id_columns, len(available))
    column = id_column or next(filter(table.find, _USUAL_IDS), None)
    return Cases(
        sources=encoding.names,
        classes=bundle.spec.classes,
        ids=_ids(table, column).to_numpy(),
        blocks=blocks,
        available=available,
        labels=np.zeros(len(available), dtype=np.int64),
    )


def _read_arrays(
    encoding: Encoding, source: CasesSource, id_columns: tuple[str, ...]
) -> Mapping[str, NDArray[Any]]:
    if isinstance(source, Mapping):
        return {name: np.asarray(array) for name, array in source.items()}
    if not isinstance(source, str | os.PathLike):
        raise InputError("This policy's sources are arrays. Give them by name, or as an .npz file.")
    if not Path(source).is_file():
        raise InputError(f"{source}: no such file.")
    arrays = load_arrays(Path(source), encoding.names)
    with np.load(source, allow_pickle=False) as archive:
        present = [name for name in id_columns if name in archive]
    return arrays | load_arrays(Path(source), present)


def _ids_as_table(
    arrays: Mapping[str, NDArray[Any]], id_columns: tuple[str, ...], cases: int
) -> Table:
    frame = pl.DataFrame({"position in the arrays": np.arange(cases)})
    for name in set(id_columns) & set(arrays):
        if arrays[name].shape != (cases,):
            raise InputError(f"{name} has shape {arrays[name].shape}. It needs one id a case.")
        frame = frame.with_columns(pl.Series(name, arrays[name].astype(str)))
    return read_table(frame, name="the arrays")


def _ids(table: Table, column: str | None) -> pl.Series:
    if column is None:
        warnings.warn(
            f"{table.name} has no case_id, so its cases are numbered from 1. An id seeds a case's "
            "random draws: name the column of ids with --id, or id_column in Python.",
            RouteCertWarning,
            stacklevel=5,
        )
        return pl.int_range(1, table.height + 1, eager=True).cast(pl.String)
    ids = identifiers(table, column).cast(pl.String)
    if len(repeats := (~ids.is_first_distinct()).arg_true()):
        raise InputError(
            f"{table.place(repeats[0])}: {column} {quoted(ids[repeats[0]])} is repeated. "
            "Each case needs its own id."
        )
    return ids
