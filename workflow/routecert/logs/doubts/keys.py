"""A number for each case, which is the same for cases that agree in every value."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from routecert.logs.canonical import mix
from routecert.logs.log import RouteLog


def case_keys(log: RouteLog, targets: Sequence[str] = ("label", "reference")) -> NDArray[np.uint64]:
    """Return a 64-bit mix of each case's last row, or in a pool of all its rows.

    Ids play no part, and the keys of two logs can be compared.
    """
    table = log.table if log.is_pool else log.terminal
    keys = np.zeros(table.height, np.uint64)
    mix(keys, (table["confidence"].to_numpy() + 0.0).view(np.uint64))
    for column in ("source" if log.is_pool else "pattern", "prediction", *filter(log.has, targets)):
        cells = table[column]
        assert isinstance(cells.dtype, pl.Enum)
        mix(keys, cells.dtype.categories.hash().gather(cells.to_physical()).fill_null(0).to_numpy())
    if not log.is_pool:
        return keys
    return np.add.reduceat(keys, np.flatnonzero(table["step"].to_numpy() == 0))
