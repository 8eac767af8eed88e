import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from routecert.base.errors import InputError
from routecert.data.records import Records
from routecert.data.settings import Shares
from routecert.data.splits import apportion, split_rows


def records(labels, **others):
    series = {key: pl.Series(list(map(str, value))) for key, value in others.items()}
    return Records("cases", {}, pl.Series(list(map(str, labels))), **series)


@given(st.integers(4, 10_000), st.lists(st.floats(0.001, 1), min_size=1, max_size=4))
def test_parts_add_up_and_none_is_empty(total, weights):
    sizes = apportion(total, weights)
    assert sum(sizes) == total
    assert min(sizes) >= 1
    assert np.abs(sizes - total * np.array(weights) / sum(weights)).max() <= 3


@given(st.lists(st.integers(0, 12), max_size=60), st.integers(0, 99))
def test_every_case_is_in_one_split_with_all_of_its_unit(more, seed):
    units = np.array([0, 1, 2, 3, *more])
    rows = split_rows(records(units, units=units), Shares(), seed)
    assert sorted(np.concatenate(list(rows.values()))) == list(range(len(units)))
    assert sum(len(set(units[taken])) for taken in rows.values()) == len(set(units))


def test_the_order_of_named_rows_does_not_matter():
    ids = np.arange(50)
    forward = split_rows(records(ids, ids=ids), Shares(), 3)
    backward = split_rows(records(ids, ids=ids[::-1]), Shares(), 3)
    assert all(set(forward[split]) == set(49 - backward[split]) for split in forward)


def test_calibration_is_a_simple_random_sample_even_of_a_sorted_table():
    labels = np.repeat([0, 1], 20)
    table = records(labels)
    counts = [labels[split_rows(table, Shares(), seed)["calibration"]].sum() for seed in range(600)]
    observed = np.bincount(np.clip(counts, 3, 7), minlength=8)[3:]
    law = np.diff([0, *stats.hypergeom(40, 20, 10).cdf([3, 4, 5, 6]), 1])
    assert stats.chisquare(observed, 600 * law).pvalue > 0.001


def test_dev_is_carved_from_train_and_calibration_from_test_by_unit():
    units = np.arange(160) // 10
    given = np.where(units < 8, "train", "test")
    rows = split_rows(records(units, units=units, splits=given), Shares(), 0)
    assert [len(taken) for taken in rows.values()] == [60, 20, 50, 30]
    assert [set(given[taken]) for taken in rows.values()] == [{"train"}] * 2 + [{"test"}] * 2


def test_four_given_splits_are_kept():
    rows = split_rows(records("abcd", splits=["test", "dev", "train", "calibration"]), Shares(), 0)
    assert [taken.tolist() for taken in rows.values()] == [[2], [1], [3], [0]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"units": "abca", "splits": ["train", "train", "test", "test"]}, 'unit "a" has cases in'),
        ({"splits": ["train", "train", "dev", "dev"]}, "It has only train, dev"),
        ({"units": "aabc"}, r"too few units \(3\)"),
    ],
)
def test_a_split_that_cannot_be_made_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        split_rows(records("xyxy", **columns), Shares(), 0)
