import numpy as np
import pytest

from routecert.base.errors import InputError
from study_files import prepare_path


def embeddings(**changes):
    rng = np.random.default_rng(0)
    image = rng.normal(5, 2, (40, 2, 3)).astype(np.float32)
    image[7] = np.nan
    image[8, 0] = np.nan
    arrays = {"image": image, "age": np.arange(40), "y": np.array([b"cat", b"dog"] * 20)}
    return arrays | {"owner": np.arange(40) // 4} | changes


def prepare_arrays(folder, arrays, **keys):
    path = folder / "cases.npz"
    np.savez(path, **arrays)
    keys = {"label": "y", "sources": {"image": {}, "age": {}}, **keys}
    return prepare_path(path, arrays=path, **keys)


def test_arrays_are_standardised_on_training_and_encode_alike_live(tmp_path):
    arrays = embeddings()
    prepared = prepare_arrays(tmp_path, arrays, unit="owner")
    ages = prepared.splits["train"].blocks[1]
    assert (ages.mean(), ages.std()) == pytest.approx((0, 1), abs=1e-6)
    for cases in prepared.splits.values():
        assert cases.classes == ("cat", "dog")
        for case, row in enumerate(cases.ids.astype(int) - 1):
            assert (cases.labels[case], cases.units[case]) == (row % 2, str(row // 4))
            live = prepared.encoding.encode_source("image", arrays["image"][row].tolist()).block
            assert cases.available[case, 0] == (live is not None) == (row != 7)
            assert live is None or live.tobytes() == cases.blocks[0][case].tobytes()


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({}, {"sources": {"imgae": {}}}, "Did you mean image"),
        ({}, {"sources": {"y": {}}}, "y is the study's label"),
        ({"age": np.arange(39)}, {}, "age has 39 cases"),
        ({"age": np.array([{}] * 40)}, {}, "holds Python objects"),
        ({"age": np.array(["old"] * 40)}, {}, "A source holds numbers"),
        ({"age": np.r_[np.zeros(39), np.inf]}, {}, "age, case 40: a value is infinite"),
        ({"y": np.eye(40)}, {}, "one value a case"),
        ({"y": np.array(["a", "b"] * 19 + ["", "a"])}, {}, "row 38 .*y is empty"),
    ],
)
def test_bad_arrays_are_named(tmp_path, changes, keys, message):
    with pytest.raises(InputError, match=message):
        prepare_arrays(tmp_path, embeddings(**changes), **keys)
