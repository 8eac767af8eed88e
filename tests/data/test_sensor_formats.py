import shutil
from pathlib import Path

import numpy as np
import pytest

from routecert.base.errors import InputError
from routecert.data.formats.activities import segment_features
from routecert.data.formats.mhealth import window_starts
from routecert.data.records import read_records
from routecert.data.settings import DataSettings
from study_files import contents, prepare_path

MHEALTH = {"format": "mhealth", "sources": {"ecg": {"columns": ["ecg_*"]}}}
ACTIVITIES = {"format": "activities", "folder": ".", "sources": {"leg": {"columns": "left_leg_*"}}}


@pytest.fixture
def logs(tmp_path):
    """In each log, a sample is 1000 times its column's position plus its row's."""
    folder = tmp_path / "unpacked" / "MHEALTHDATASET"
    folder.mkdir(parents=True)
    activities = np.repeat([0, 3, 12], [10, 260, 130])
    samples = np.column_stack([np.arange(400)[:, None] + 1000 * np.arange(23), activities])
    for subject in (1, 2, 3, 10):
        np.savetxt(folder / f"mHealth_subject{subject}.log", samples, "%d", delimiter="\t")
    return folder


@pytest.fixture
def segments(tmp_path):
    """In each segment, a sample is its column's position plus its activity."""
    for activity in (1, 19):
        for subject in range(1, 5):
            file = tmp_path / "data" / f"a{activity:02}" / f"p{subject}" / "s01.txt"
            file.parent.mkdir(parents=True)
            np.savetxt(file, np.tile(np.arange(45) + activity, (125, 1)), "%d", delimiter=",")
    return tmp_path


def test_windows_keep_within_one_activity():
    activities = np.repeat([0, 1, 2, 0, 1], [200, 256, 127, 5, 128])
    assert list(window_starts(activities)) == [200, 328, 588]


def test_mhealth_channels_come_from_the_publishers_columns(logs):
    records = read_records(DataSettings(**MHEALTH), logs.parent)
    assert records.labels.to_list() == ["3", "3", "12"] * 4
    assert records.units.unique(maintain_order=True).to_list() == ["1", "2", "3", "10"]
    first = records.values.frame.row(0, named=True)
    positions = {"chest_acc_x": 0, "ecg_lead1": 3, "left_ankle_gyro_x": 8, "right_arm_mag_z": 22}
    for channel, position in positions.items():
        found = [first[f"{channel}_{name}"] - 1000 * position for name in ("min", "mean", "max")]
        assert found == [10, 73.5, 137]
        assert first[f"{channel}_std"] == pytest.approx(np.sqrt((128**2 - 1) / 12))
    assert "Of 1,600 samples, 64 have no activity" in records.notes[0]


def test_mhealth_reads_the_zip_file_as_it_reads_the_folder(logs, tmp_path):
    archive = Path(shutil.make_archive(tmp_path / "mhealth", "zip", logs.parent))
    assert contents(prepare_path(archive, **MHEALTH)) == contents(prepare_path(logs, **MHEALTH))


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("1\t2\n", "subject2.log: .*row 401"),
        ("1\t" * 23 + "13\n", "subject2.log, row 401: the activity is 13"),
        ("nan\t" * 23 + "1\n", "subject2.log, row 401: a value is not a finite"),
    ],
)
def test_a_damaged_log_is_named(logs, ending, message):
    with (logs / "mHealth_subject2.log").open("a") as file:
        file.write(ending)
    with pytest.raises(InputError, match=message):
        prepare_path(logs, **MHEALTH)


def test_activities_come_from_the_publishers_columns_with_subjects_apart(segments):
    features = segment_features(segments)
    last = features.row(-1, named=True)
    assert (last["segment_id"], last["subject"], last["activity"]) == ("a19-p4-s01", 4, 19)
    assert (last["right_arm_gyro_x_mean"], last["left_leg_mag_z_max"]) == (12 + 19, 44 + 19)
    prepared = prepare_path(segments, **ACTIVITIES)
    assert sorted(unit for cases in prepared.splits.values() for unit in set(cases.units)) == [
        *"1234"
    ]
    features.write_parquet(segments / "features.parquet")
    assert contents(prepare_path(segments / "features.parquet", **ACTIVITIES)) == contents(prepared)


def test_a_cut_segment_is_named(segments):
    (segments / "data/a01/p2/s01.txt").write_text("0," * 44 + "0\n")
    with pytest.raises(InputError, match=r"s01\.txt has 1 rows"):
        prepare_path(segments, **ACTIVITIES)


@pytest.mark.parametrize("keys", [MHEALTH, ACTIVITIES])
def test_a_folder_without_the_data_says_what_it_should_hold(tmp_path, keys):
    with pytest.raises(InputError, match="holds no file like"):
        prepare_path(tmp_path, **keys)


def test_the_embedded_digits_are_those_of_the_publisher():
    widths = {"mor": 6, "zer": 47, "kar": 64, "fou": 76, "fac": 216, "pix": 240}
    sources = {name: {"columns": [f"{name}_*"]} for name in widths}
    settings = DataSettings(format="digits", label="digit", sources=sources)
    records = read_records(settings, Path(__file__).parents[2] / "data" / settings.reader.embedded)
    assert {name: len(columns) for name, columns in records.columns.items()} == widths
    assert records.labels.to_list() == [str(row // 200) for row in range(2000)]
