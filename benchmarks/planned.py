"""Time the planned policy: one live decision, and `fit` as rows and sources grow.

Times are process CPU time on one thread. Each size is fitted in a process of its own, so that its
peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import time

import numpy as np
import polars as pl
from sklearn.datasets import make_classification
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

import routecert

LIVE_CASES, ROUNDS = 200, 5


def made_up(rows, count):
    """Return a table in which six of the columns tell, and a source for each column."""
    x, y = make_classification(
        rows, count, n_informative=6, n_redundant=2, class_sep=1.6, flip_y=0.02, random_state=0
    )
    table = pl.DataFrame(x)
    sources = {name: {"columns": [name], "cost": 1} for name in table.columns}
    return table.with_columns(y=y), sources


def seconds(work, cases):
    began = time.process_time()
    for case in cases:
        work(case)
    return (time.process_time() - began) / len(cases)


def live(name, policy, table, label, sources):
    """Set `Policy.run`, from raw values to a decision, beside the default boosted trees."""
    inputs = table.drop(label).to_numpy()
    trees = HistGradientBoostingClassifier(early_stopping=False, max_leaf_nodes=8)
    # Two classes make the call its quickest: it walks one tree a round.
    trees.fit(inputs[:500], table[label][:500] == table[label][0])
    cases = [
        {source: {c: row[c] for c in own["columns"]} for source, own in sources.items()}
        for row in table[:LIVE_CASES].to_dicts()
    ]
    rows = list(inputs[:LIVE_CASES, None])
    pairs = [
        (seconds(lambda case: policy.run(case.get), cases), seconds(trees.predict_proba, rows))
        for _ in range(ROUNDS)
    ]
    ours, theirs = np.median(pairs, axis=0)
    print(f"| {name} | {ours * 1e3:.2f} | {theirs * 1e3:.2f} | {ours / theirs:.2f} |", flush=True)


def fitted(rows, count):
    table, sources = made_up(rows, count)
    began = time.process_time()
    with threadpool_limits(1):
        routecert.fit(table, label="y", sources=sources, decline_cost=20)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began, peak / (2**20 if sys.platform == "darwin" else 2**10)


def decisions(rows):
    print("| policy | one decision, ms | one predict_proba, ms | ratio |\n|---|---|---|---|")
    digits, views = routecert.load_digits()
    small, columns = made_up(rows, 12)
    for name, table, label, sources, decline_cost in [
        ("digits", digits, "digit", views, 649),
        ("12 sources", small, "y", columns, 20),
    ]:
        policy = routecert.fit(table, label=label, sources=sources, decline_cost=decline_cost)
        live(name, policy, table, label, sources)


def growth(rows):
    print("\n| rows | sources | fit, s | against the first | peak MB |\n|---|---|---|---|---|")
    sizes, first = [(rows, 12), (10 * rows, 12), (rows, 60)], None
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for size in sizes:
            taken, peak = pool.apply(fitted, size)
            first = first or taken
            print(f"| {size[0]:,} | {size[1]} | {taken:.1f} | {taken / first:.1f} | {peak:.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5000, help="the smaller table's rows")
    rows = parser.parse_args().rows
    growth(rows)
    print()
    with threadpool_limits(1):
        decisions(rows)


if __name__ == "__main__":
    main()
