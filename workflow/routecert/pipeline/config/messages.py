"""Turning a failed check of the configuration into one message in the user's own keys."""

from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from routecert.base.suggestions import did_you_mean
from routecert.pipeline.config.model import FLAT_PARTS, Config, Study, flat_keys


def explain(error: ValidationError) -> str:
    """Describe the first fault. A misspelt key comes first, since it often causes the others."""
    faults = error.errors()
    fault = next((fault for fault in faults if fault["type"] == "extra_forbidden"), faults[0])
    place = _as_written(fault["loc"])
    if fault["type"] == "extra_forbidden":
        known = _keys_at(fault["loc"][:-1])
        hint = did_you_mean(str(fault["loc"][-1]), known) or f" The keys are {', '.join(known)}."
        return f"{place} is not a known key.{hint}"
    if fault["type"] == "missing" or (fault["input"] is None and place.endswith(".cost")):
        return f"{place} is missing."
    if fault["type"] == "invalid_key" and fault["loc"][2:4] == ("data", "sources"):
        source = place.rpartition(".")[0]
        return f"{source} has a stray {fault['input']!r}. Write a cost with a point, as in 12.5."
    if fault["loc"][-1:] == ("[key]",) and len(fault["loc"]) == 3:
        return f"{place}: name a study with letters, digits, spaces, dots, _ and - only."
    cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if fault["type"] == "value_error":
        return f"{place}: {cause}." if place else f"{cause}."
    return f"{place} is {fault['input']!r}. {cause}."


def _as_written(location: tuple[int | str, ...]) -> str:
    # Pydantic adds the name of each alternative type that it tried, such as `literal['cold']`.
    keys = [str(key) for key in location if "[" not in str(key)]
    if keys[2:4] == ["terms", "costs"]:
        keys[2:] = ["sources", *keys[4:5], "cost"]
    elif keys[2:] and keys[2] in FLAT_PARTS:
        del keys[2]
    return ".".join(keys)


def _keys_at(location: tuple[int | str, ...]) -> list[str]:
    kind: Any = Config
    for key in location:
        if get_origin(kind) in (dict, tuple):
            kind = get_args(kind)[1 if get_origin(kind) is dict else 0]
        elif isinstance(kind, type) and issubclass(kind, BaseModel):
            kind = kind.model_fields[str(key)].annotation
    keys = list(getattr(kind, "model_fields", ()))
    if kind is Study:
        flat = [key for part in FLAT_PARTS.values() for key in flat_keys(part)]
        return flat + [key for key in keys if key not in FLAT_PARTS]
    return [*keys, "cost"] if location[2:4] == ("data", "sources") else keys
