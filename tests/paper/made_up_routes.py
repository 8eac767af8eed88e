"""Routes drawn from a known law, in the form that the comparisons read."""

import numpy as np
import polars as pl

from routecert.paper.routes import Routes


def arm(part, name, labels, right, confidence, *, pattern=None, step=0, size=1):
    """Rows of a two-class problem, in which the reference always gives the label."""
    predictions = np.where(right, labels, 1 - labels)
    return pl.DataFrame(
        {
            "case_id": [f"c{number}" for number in range(len(labels))],
            "prediction": predictions.astype(str),
            "label": labels.astype(str),
            "reference": labels.astype(str),
            "confidence": confidence,
            "p_0": np.where(predictions == 0, confidence, 1 - confidence),
            "p_1": np.where(predictions == 1, confidence, 1 - confidence),
            "residual_size": np.broadcast_to(size, len(labels)),
        }
    ).with_columns(
        part=pl.lit(part), arm=pl.lit(name), pattern=pl.lit(pattern or name), step=step, cost=1.0
    )


def routes(*arms, resplits=10, seed=0):
    return Routes(pl.concat(arms), seed, resplits, alpha=0.1, delta=0.1)


def row(table, **keys):
    return table.row(
        by_predicate=pl.all_horizontal(pl.col(k) == v for k, v in keys.items()), named=True
    )
