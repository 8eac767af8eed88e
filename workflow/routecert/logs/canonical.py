"""The order and the digest of a log's content.

Certificates record the digest, so this module is part of their format. It uses only SHA-256 and
integer arithmetic, which no library's release can change.
"""

import hashlib
import json

import numpy as np
import polars as pl
from numpy.typing import NDArray

_ROWS_A_CHUNK = 1 << 16


def content_order(table: pl.DataFrame) -> NDArray[np.intp]:
    """Return an order for rows with no ids, which is the same from whatever order they come.

    Rows are sorted by a 64-bit mix of their cells, then shuffled by a mix of the whole table.
    Without the shuffle, equal rows would lie together, and one seed would carve much the same
    share off the errors of every log, in place of a random one.
    """
    keys = np.zeros(table.height, dtype=np.uint64)
    for name in sorted(table.columns):
        column = table[name]
        mix(keys, _words(column.rank("dense") if column.dtype == pl.String else column))
    shuffle = np.full(table.height, keys.sum())
    mix(shuffle, np.arange(table.height))
    return np.argsort(keys)[np.argsort(shuffle)]


def mix(keys: NDArray[np.uint64], words: NDArray[np.integer]) -> None:
    """Stir a word into each key, in place, a cache's worth at a time."""
    for start in range(0, len(keys), _ROWS_A_CHUNK):
        key = keys[start : start + _ROWS_A_CHUNK]
        key += words[start : start + _ROWS_A_CHUNK].astype(np.uint64)
        for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
            key ^= key >> np.uint64(31)
            key *= np.uint64(multiplier)


def digest_of(table: pl.DataFrame) -> str:
    """Return the SHA-256 of a canonical table: of each column's name, kind and cells, by name."""
    digest = hashlib.sha256()
    for name in sorted(table.columns):
        column = table[name]
        if isinstance(column.dtype, pl.Enum):
            kind: str | list[str] = column.dtype.categories.to_list()
        else:
            kind = "text" if column.dtype == pl.String else "number"
        digest.update(json.dumps([name, kind, table.height]).encode())
        if column.dtype == pl.String:
            digest.update(column.str.len_bytes().to_numpy().astype("<u4").data)
            for start in range(0, table.height, _ROWS_A_CHUNK):
                digest.update(column.slice(start, _ROWS_A_CHUNK).str.join("").item().encode())
        else:
            digest.update(_words(column).data)
    return digest.hexdigest()


def _words(column: pl.Series) -> NDArray[np.integer]:
    """Return cells as little-endian integers: a name's code (-1 for none), or a number's bits."""
    if isinstance(column.dtype, pl.Enum):
        codes = column.to_physical().cast(pl.Int32).fill_null(-1)
        return np.ascontiguousarray(codes.to_numpy(), dtype="<i4")
    if column.dtype.is_float():
        # Adding zero turns -0.0 into 0.0.
        return np.ascontiguousarray(column.to_numpy() + 0.0, dtype="<f8").view("<i8")
    return np.ascontiguousarray(column.to_numpy(), dtype="<i8")
