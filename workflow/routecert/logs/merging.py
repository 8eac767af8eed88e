"""Joining two logs of independent cases into one."""

import warnings

import polars as pl

from routecert.base.errors import InputError, RouteCertWarning
from routecert.logs.log import RouteLog
from routecert.logs.reader import as_log


def merged(first: RouteLog, second: RouteLog) -> RouteLog:
    """Return the cases of both logs, numbered afresh. The logs must share no case and no unit."""
    if first.policy and second.policy and first.policy != second.policy:
        raise InputError(f"{first.name} and {second.name} were routed by different policies.")
    traits = {f"has {name}": (first.has(name), second.has(name)) for name in ("unit", "cost")}
    traits["has whole paths"] = (first.has_paths, second.has_paths)
    traits["is deployable"] = (first.deployable, second.deployable)
    for trait, (ours, theirs) in traits.items():
        if ours != theirs:
            raise InputError(
                f"Only one of {first.name} and {second.name} {trait}. To be merged, they must be "
                "logged alike."
            )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RouteCertWarning)
        return as_log(pl.concat([_content(first, 0), _content(second, 1)], how="diagonal"), first)


def _content(log: RouteLog, part: int) -> pl.DataFrame:
    names = [name for name in log.content_columns if name != "case_id"]
    return log.table.select(
        (2 * (pl.col("step") == 0).cum_sum().cast(pl.Int64) + part).alias("case_id"), *names
    ).with_columns(pl.col(pl.Enum).cast(pl.String), pl.col("^unit$").cast(pl.String))
