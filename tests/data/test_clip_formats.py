"""CMU-MOSEI and IEMOCAP, on generated files of their layouts."""

import pickle
from collections import OrderedDict

import numpy as np
import pytest

from routecert.base.errors import InputError
from routecert.data.formats.clips import mean_frame
from routecert.data.formats.pickles import load_plain_pickle
from study_files import prepare_path

SCORES = np.array([-3, -1.67, -0.33, 0.33, 1.33, 2.67])


def prepare_clips(folder, name, entries):
    rng = np.random.default_rng(0)
    widths = {"text": 5, "audio": 3, "vision": 2}
    parts = {}
    for part in ("train", "valid", "test"):
        parts[part] = {source: rng.normal(size=(6, 4, width)) for source, width in widths.items()}
        parts[part]["audio"][0, 1, 2] = -np.inf
        parts[part]["vision"][1] = 0
        parts[part] |= entries(part)
    path = folder / "clips.pkl"
    path.write_bytes(pickle.dumps(parts))
    return prepare_path(path, format=name, file=path, sources={source: {} for source in widths})


def mult(part):
    ids = [[f"{part}{clip // 2}", "0.0", "1.5"] for clip in range(6)]
    return {"labels": SCORES.reshape(6, 1, 1), "id": np.array(ids, dtype="S")}


def mmsa(part):
    ids = [f"{part}{clip // 2}$_${clip}" for clip in range(6)]
    return {"regression_labels": SCORES, "id": ids, "raw_text": np.array(ids, dtype=object)}


@pytest.mark.parametrize("layout", [mult, mmsa])
def test_mosei_rounds_to_classes_and_keeps_a_video_in_one_split(tmp_path, layout):
    splits = prepare_clips(tmp_path, "mosei", layout).splits
    assert splits["train"].true_classes.tolist() == ["-3", "-2", "0", "0", "1", "3"]
    assert splits["train"].widths == (5, 3, 2)
    assert np.argwhere(~splits["train"].available).tolist() == [[1, 2]]
    assert set(splits["dev"].units) == {"valid0", "valid1", "valid2"}
    assert [len(splits[split]) for split in ("calibration", "test")] == [4, 2]


@pytest.mark.parametrize("order", [1, -1])
def test_iemocap_takes_the_slice_that_is_one_hot(tmp_path, order):
    present = np.eye(4)[[0, 1, 2, 3, 3, 0]]
    flags = np.stack([1 - present, present][::order], axis=2)
    train = prepare_clips(tmp_path, "iemocap", lambda part: {"labels": flags}).splits["train"]
    assert train.true_classes.tolist() == ["neutral", "happy", "sad", "angry", "angry", "neutral"]


@pytest.mark.parametrize(
    ("name", "entries", "message"),
    [
        ("mosei", {}, 'part train has no "labels"'),
        ("mosei", {"labels": SCORES * 2}, "clip 1: labels is -6"),
        ("mosei", {"labels": SCORES[:5]}, r"text has shape \(6, 4, 5\)"),
        ("iemocap", {"labels": SCORES}, r"must be \(case, 4, 2\)"),
        ("iemocap", {"labels": np.ones((6, 4, 2))}, "exactly one emotion"),
    ],
)
def test_another_layout_is_named(tmp_path, name, entries, message):
    with pytest.raises(InputError, match=message):
        prepare_clips(tmp_path, name, lambda part: entries)


def test_padding_and_infinite_values_stay_out_of_the_mean():
    frames = np.array([[[0, 0], [1, -np.inf], [3, 4], [5, 0]], [[0, 0]] * 4])
    np.testing.assert_array_equal(mean_frame(frames), [[3, 2], [np.nan, np.nan]])


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_arrays_come_back_from_every_protocol(tmp_path, protocol):
    block = np.arange(24.0).reshape(2, 3, 4)
    plain = OrderedDict(
        rows=block,
        columns=np.asfortranarray(block),
        turned=block.transpose(1, 0, 2),
        big_endian=block.astype(">i2"),
        text=np.array(["é", "ab"]),
        objects=np.array(["a", 1], dtype=object),
        empty=np.empty((0, 2)),
        scalars=[np.float32(0), np.str_("x"), None],
    )
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(plain, protocol))
    np.testing.assert_equal(load_plain_pickle(tmp_path / "a.pkl"), dict(plain))


def test_a_pickle_that_calls_a_function_is_refused_and_nothing_runs(tmp_path):
    marker = tmp_path / "marker"

    class Touches:
        def __reduce__(self):
            return open, (str(marker), "w")

    (tmp_path / "a.pkl").write_bytes(pickle.dumps({"train": np.array([Touches()])}))
    with pytest.raises(InputError, match=r"it asks for _?io\.open"):
        load_plain_pickle(tmp_path / "a.pkl")
    assert not marker.exists()


def test_a_cut_pickle_is_refused(tmp_path):
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(np.arange(99))[:300])
    with pytest.raises(InputError, match="not a whole pickle"):
        load_plain_pickle(tmp_path / "a.pkl")
