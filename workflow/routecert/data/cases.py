"""Encoded cases: what every data format gives, and what models and policies read."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from routecert.base.arrays import Flags
from routecert.base.outputs import whole_or_nothing
from routecert.base.versions import require_readable

FORMAT_VERSION = 2

SPLITS = ("train", "dev", "calibration", "test")

# Row groups are what a reader must hold at once, so they are sized in values, not in cases.
_VALUES_IN_A_ROW_GROUP = 4_000_000


@dataclass(frozen=True)
class Objections:
    """Why a case is declined if it asks for a source: a blank, or a value far outside training's.

    Attributes:
        codes: Shape (case, source); positions in `reasons` counted from 1, and 0 for none.
    """

    codes: NDArray[np.int32]
    reasons: tuple[str, ...]

    def first(self, rows: slice | NDArray[Any], asked: Flags) -> NDArray[np.int32]:
        """Return for each of these cases the first objection to a source that it asked for."""
        codes = self.codes[rows] * asked
        return np.asarray(codes[np.arange(len(codes)), (codes > 0).argmax(axis=1)])


@dataclass(frozen=True)
class Cases:
    """The cases of one split.

    Attributes:
        sources: The sources' names, in the study's order.
        classes: The names of the classes that training has.
        ids: One text for each case (an array of objects).
        blocks: For each source, finite float32 of shape (case, width); zero where unavailable.
        available: Shape (case, source); false where asking for the source gives nothing.
        labels: Positions in `classes`; -1 for a class that training lacks.
        units: The patient or subject of each case as text, where the study has units.
        label_names: Each case's class as text; needed only where a label is -1.
        objections: The sources that end a case which asks for them. None is none.
        groups: For each column within whose values a cap holds, each case's text or None.
    """

    sources: tuple[str, ...]
    classes: tuple[str, ...]
    ids: NDArray[Any]
    blocks: tuple[NDArray[np.float32], ...]
    available: NDArray[np.bool_]
    labels: NDArray[np.int64]
    units: NDArray[Any] | None = None
    label_names: NDArray[Any] | None = None
    objections: Objections | None = None
    groups: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.label_names is None and (self.labels < 0).any():
            raise ValueError("A class that training lacks needs its name in `label_names`.")

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(block.shape[1] for block in self.blocks)

    @property
    def true_classes(self) -> NDArray[Any]:
        """Each case's class as text."""
        if self.label_names is None:
            return np.array(self.classes, dtype=object)[self.labels]
        return self.label_names

    @property
    def refused(self) -> Flags:
        """Shape (case, source); true where asking for the source gets the case declined."""
        if self.objections is None:
            return np.zeros_like(self.available)
        return self.objections.codes > 0

    def take(self, rows: slice | NDArray[Any]) -> Self:
        """Return the cases that a slice, a mask or an array of positions selects."""
        objections = self.objections
        return replace(
            self,
            ids=self.ids[rows],
            blocks=tuple(block[rows] for block in self.blocks),
            available=self.available[rows],
            labels=self.labels[rows],
            units=None if self.units is None else self.units[rows],
            label_names=None if self.label_names is None else self.label_names[rows],
            objections=objections and replace(objections, codes=objections.codes[rows]),
            groups={name: values[rows] for name, values in self.groups.items()},
        )

    def save(self, path: Path) -> None:
        columns = {
            "case_id": pa.array(self.ids, pa.string()),
            "label": pa.array(self.labels, pa.int64()),
            "label_name": pa.array(self.true_classes, pa.string()),
            "available": _rows_as_lists(self.available),
        }
        for position, block in enumerate(self.blocks):
            columns[f"block_{position}"] = _rows_as_lists(block.astype(np.float32, copy=False))
        if self.units is not None:
            columns["unit"] = pa.array(self.units, pa.string())
        names = {"sources": self.sources, "classes": self.classes, "groups": tuple(self.groups)}
        for position, values in enumerate(self.groups.values()):
            columns[f"group_{position}"] = pa.array(values, pa.string())
        if self.objections is not None:
            columns["objections"] = _rows_as_lists(self.objections.codes)
            names["reasons"] = self.objections.reasons
        header = json.dumps({"format_version": FORMAT_VERSION, **names})
        with whole_or_nothing(path) as draft:
            pq.write_table(
                pa.table(columns, metadata={"routecert.cases": header}),
                draft,
                row_group_size=max(1, _VALUES_IN_A_ROW_GROUP // sum(self.widths)),
            )

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls._from_arrow(pq.read_table(path))

    @classmethod
    def batches(cls, path: Path, size: int, shard: int = 0, shards: int = 1) -> Iterator[Self]:
        """Yield one of `shards` consecutive parts of a file, at most `size` cases at a time."""
        with pq.ParquetFile(path) as file:
            total = file.metadata.num_rows
            first, end = total * shard // shards, total * (shard + 1) // shards
            offset = 0
            for group in range(file.num_row_groups):
                rows = file.metadata.row_group(group).num_rows
                low, high = max(first - offset, 0), min(end - offset, rows)
                offset += rows
                if low < high:
                    part = file.read_row_group(group).slice(low, high - low)
                    for start in range(0, high - low, size):
                        yield cls._from_arrow(part.slice(start, size))
            if first == end:
                yield cls._from_arrow(file.schema_arrow.empty_table())

    @classmethod
    def _from_arrow(cls, table: pa.Table) -> Self:
        names = json.loads(table.schema.metadata[b"routecert.cases"])
        require_readable(names.get("format_version", 1), FORMAT_VERSION, "Cases")
        positions = range(len(names["sources"]))
        objections = None
        if "reasons" in names:
            objections = Objections(_lists_as_rows(table["objections"]), tuple(names["reasons"]))
        return cls(
            sources=tuple(names["sources"]),
            classes=tuple(names["classes"]),
            ids=table["case_id"].to_numpy(),
            blocks=tuple(_lists_as_rows(table[f"block_{position}"]) for position in positions),
            available=_lists_as_rows(table["available"]),
            labels=table["label"].to_numpy().copy(),
            units=table["unit"].to_numpy() if "unit" in table.column_names else None,
            label_names=table["label_name"].to_numpy(),
            objections=objections,
            groups={
                name: table[f"group_{position}"].to_numpy()
                for position, name in enumerate(names.get("groups", ()))
            },
        )


def count_cases(path: Path) -> int:
    """Return how many cases a file holds, without reading them."""
    return int(pq.read_metadata(path).num_rows)


def _rows_as_lists(matrix: NDArray[Any]) -> pa.Array:
    return pa.FixedSizeListArray.from_arrays(pa.array(matrix.ravel()), matrix.shape[1])


def _lists_as_rows(column: pa.ChunkedArray) -> NDArray[Any]:
    values = column.combine_chunks().flatten().to_numpy(zero_copy_only=False, writable=True)
    return np.asarray(values).reshape(len(column), column.type.list_size)
