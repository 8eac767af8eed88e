"""Route logs for the report's tests."""

import numpy as np
import polars as pl

CLASSES = ("normal", "low", "high")


def path_log(cases=600, seed=0, sources=("a", "b", "c"), classes=CLASSES, noise=1.0, fan=1):
    """Return a path log that buys until it is sure. Each purchase is one of the next `fan`."""
    rng = np.random.default_rng(seed)
    odds = 1 / np.arange(1, len(classes) + 1) ** 1.5
    rows = []
    for case in range(cases):
        label = rng.choice(len(classes), p=odds / odds.sum())
        logits, held, path = np.log(odds), [], []
        for step in range(len(sources) + 1):
            p = np.exp(logits) / np.exp(logits).sum()
            path.append(
                {
                    "case_id": f"{seed}-{case}",
                    "step": step,
                    "pattern": "+".join(name for name in sources if name in held) or "none",
                    "prediction": classes[p.argmax()],
                    "confidence": p.max(),
                    "cost": float(sum(sources.index(name) + 1 for name in held)),
                    "label": classes[label],
                    **{f"p_{name}": share for name, share in zip(classes, p, strict=True)},
                }
            )
            if p.max() > 0.95 or step == len(sources):
                break
            held.append(rng.choice([name for name in sources if name not in held][:fan]))
            signal = 1.5 * (np.arange(len(classes)) == label)
            logits = logits + 1.5 * (signal + noise * rng.normal(size=len(classes)))
        reference = classes[label if rng.random() < 0.97 else p.argmin()]
        rows += [row | {"reference": reference} for row in path]
    return pl.DataFrame(rows)


def counted_log(*groups, first_id=0):
    """Return a terminal log from groups of (pattern, label, prediction, cost, how many)."""
    rows = [group[:-1] for group in groups for _ in range(group[-1])]
    table = pl.DataFrame(rows, ["pattern", "label", "prediction", "cost"], orient="row")
    return table.with_row_index("case_id", first_id).with_columns(confidence=1.0)


def pool_log(cases, seed=0, sources=("small", "mid", "big"), noise=1.0):
    """Return each source's call on each case. One call in 50 fails, and one in 50 is least sure."""
    rng = np.random.default_rng(seed)
    label, hardness = rng.integers(3, size=cases), rng.normal(size=cases)
    calls = []
    for source in sources:
        skill, cost = {"small": (1.5, 1.0), "mid": (2.2, 3.0), "big": (3.5, 10.0)}[source]
        odds = skill - 1.5 * hardness + rng.normal(size=cases)
        wrong = rng.random(cases) < noise / (1 + np.exp(odds))
        said = pl.Series(CLASSES).gather((label + wrong * rng.integers(1, 3, cases)) % 3)
        calls.append(
            pl.DataFrame(
                {
                    "case_id": np.arange(cases) + seed * 10**6,
                    "source": source,
                    "prediction": said.scatter(np.flatnonzero(rng.random(cases) < 0.02), None),
                    "confidence": np.where(rng.random(cases) < 0.02, -np.inf, odds),
                    "cost": cost,
                    "label": pl.Series(CLASSES).gather(label),
                }
            )
        )
    return pl.concat(calls)


def calls_made(certificate, pool):
    """Keep only the rows that `Certificate.run` would have logged."""
    source, fallback = pl.col("source"), certificate.plan.fallback
    stops = certificate.stops(pool).select("case_id", "pattern", by="source")
    handed = (source == pl.lit(fallback)) & pl.col("by").fill_null(source).eq(source)
    called = pl.col("pattern").str.split("+").list.contains(source) | handed.fill_null(False)
    made = pool.join(stops, on="case_id").filter(called).drop("pattern", "by")
    return made.with_columns(cut_short=True)
