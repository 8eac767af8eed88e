"""The base of stored records, and the mark of a field that a later format version brought."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field

T = TypeVar("T")


class Record(BaseModel):
    """A part of a stored file. JSON has no infinity, so one is written as "Infinity"."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")


def optional(default: T, **details: Any) -> T:
    """Return a field that is written only where it is used, so an older file is saved as it was."""
    field: T = Field(default=default, exclude_if=lambda value: value == default, **details)
    return field
