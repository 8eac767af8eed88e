"""Tables of what became of a fold's patients.

Each function reads `decisions`, a row a patient with `pattern`, `cost`, `answered`, `prediction`
and `label`.
"""

import polars as pl

from routecert.paper.ptbxl.leads import CLASSES, PATTERNS
from routecert.stats.binomial import interval

_OUTSIDE_INTERVAL = 0.05

_ANSWERED = pl.col("answered")
_WRONG = _ANSWERED & (pl.col("prediction") != pl.col("label"))

Row = dict[str, str | int | float | None]


def headline(decisions: pl.DataFrame) -> Row:
    """Return the answered share, the error and the mean cost, then the first two for MI alone."""
    overall, mi = _rates(decisions), _rates(decisions.filter(label="MI"))
    return overall | {
        "mean_cost": decisions.select(pl.col("cost").mean()).item(),
        "mi_answered_share": mi["answered_share"],
        "mi_risk": mi["risk"],
    }


def clinical(decisions: pl.DataFrame) -> Row:
    """Return the shares and errors by answer and for MI patients; None for a share of nobody."""
    patients = decisions.height
    overall, mi = _rates(decisions), _rates(decisions.filter(label="MI"))
    row: Row = {name: overall[name] for name in ("answered_share", "risk")}
    row["mean_cost"] = decisions.select(pl.col("cost").mean()).item()
    for name, answer in zip(("rule_out", "rule_in"), CLASSES, strict=True):
        given = decisions.filter(_ANSWERED, prediction=answer)
        row |= {f"{name}_share": given.height / patients, f"{name}_risk": _rates(given)["risk"]}
    return row | {"mi_answered_share": mi["answered_share"], "mi_risk": mi["risk"]}


def flow(decisions: pl.DataFrame) -> pl.DataFrame:
    """Return how many patients reach each stage, and how many are answered, declined or sent on."""
    rows, reached = [], decisions.height
    for pattern in PATTERNS:
        ended = decisions.filter(pattern=pattern)
        answered = int(ended["answered"].sum())
        rows.append((pattern, reached, answered, ended.height - answered, reached - ended.height))
        reached -= ended.height
    columns = ["pattern", "reached", "answered", "declined", "continued"]
    return pl.DataFrame(rows, schema=columns, orient="row")


def by_terminal(decisions: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame(
        [{"pattern": name} | _rates(decisions.filter(pattern=name)) for name in PATTERNS]
    )


def by_class(decisions: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame(
        [{"label": name} | _rates(decisions.filter(label=name)) for name in CLASSES]
    )


def _rates(decisions: pl.DataFrame) -> Row:
    answered, wrong = decisions.select(_ANSWERED.sum(), wrong=_WRONG.sum()).row(0)
    return (
        {"patients": decisions.height, "answered": answered, "wrong": wrong}
        | _share("answered_share", answered, decisions.height)
        | _share("risk", wrong, answered)
    )


def _share(name: str, count: int, total: int) -> Row:
    """Return a share with its exact 95% interval, or nothing where it is a share of nobody."""
    names = (name, f"{name}_low", f"{name}_high")
    if not total:
        return dict.fromkeys(names)
    low, high = interval(total, count, _OUTSIDE_INTERVAL)
    return dict(zip(names, (count / total, float(low), float(high)), strict=True))
