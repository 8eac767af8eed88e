import numpy as np
import pytest

from routecert.base.errors import InputError
from routecert.paper.ptbxl.records.folds import Ecgs
from routecert.paper.ptbxl.records.layout import fingerprint, read_hashes
from routecert.paper.ptbxl.records.reading import read_index, read_signals
from routecert.paper.ptbxl.stages.folds import ptbxl_folds


def write_folds(folder):
    out = [folder.path.parent / "out" / f"{fold}.parquet" for fold in range(1, 11)]
    ptbxl_folds(folder=folder.path, out=out)
    return out


def read_third(folder):
    return read_signals(folder.path, "records100/00000/00003_lr", read_hashes(folder.path))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize("with_hashes", [False, True])
def test_folds_hold_the_eight_independent_leads_in_millivolts(folder, with_hashes):
    if with_hashes:
        folder.list_hashes()
    records = Ecgs.load(write_folds(folder))
    assert records.table["ecg_id"].to_list() == [1, 11, *range(2, 11)]
    for ecg_id, found in zip(records.table["ecg_id"], records.millivolts(), strict=True):
        written = folder.signals[ecg_id][:, [0, 1, 6, 7, 8, 9, 10, 11]].T / 1000
        np.testing.assert_allclose(found, written, rtol=1e-6)


def test_mi_is_any_mi_statement_at_any_likelihood_and_no_diagnosis_is_non_mi(folder):
    index = read_index(folder.path, None)
    assert index["mi"].to_list()[:4] == [False, True, False, True]
    assert index["findings"].to_list()[:4] == [["NORM"], ["IMI"], [], ["AMI"]]


def test_a_patient_is_represented_by_the_lowest_ecg_id(folder):
    first = Ecgs.load(write_folds(folder)[:1]).one_per_patient()
    assert first.table.select("ecg_id", "mi").rows() == [(1, False)]
    np.testing.assert_array_equal(first.signals[0, 0], folder.signals[1][:, 0])


def test_a_database_saved_by_a_spreadsheet_reads_the_same(folder):
    clean, path = read_index(folder.path, None), folder.path / "ptbxl_database.csv"
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert read_index(folder.path, None).equals(clean)


def test_every_bad_record_is_named_and_nothing_is_written(folder):
    folder.record(2, ".dat").unlink()
    folder.record(4, ".dat").write_bytes(folder.record(4, ".dat").read_bytes()[:5000])
    altered = folder.signals[7].copy()
    altered[500, 3] += 1
    folder.record(7, ".dat").write_bytes(altered.tobytes())
    with pytest.raises(InputError, match="3 of 11 records") as caught:
        write_folds(folder)
    missing, truncated, changed = str(caught.value).splitlines()[1:]
    assert missing.endswith("00002_lr.dat: missing.")
    assert truncated.endswith("00004_lr.dat: truncated, 5000 of 24000 bytes.")
    assert "ecg_id 7" in changed
    assert "altered. Lead AVR" in changed
    assert not (folder.path.parent / "out").exists()


@pytest.mark.parametrize(
    ("old", "new"),
    [("1000.0(0)", "200.0(0)"), ("(0)/mV", "(5)/mV"), (" 100 ", " 500 "), (" V6", " V7")],
)
def test_a_header_that_changes_the_meaning_of_the_samples_is_refused(folder, old, new):
    edit(folder.record(3, ".hea"), old, new)
    with pytest.raises(InputError, match=r"00003_lr\.hea: altered"):
        read_third(folder)


@pytest.mark.parametrize("kept", [0, 10, 40, 300])
def test_a_truncated_header_is_named(folder, kept):
    header = folder.record(3, ".hea")
    header.write_bytes(header.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"00003_lr\.hea: "):
        read_third(folder)


def test_the_list_of_hashes_catches_a_change_that_keeps_the_checksums(folder):
    before = fingerprint.__wrapped__(folder.path)
    folder.list_hashes()
    folder.record(3, ".dat").write_bytes(folder.signals[3][::-1].tobytes())
    with pytest.raises(InputError, match=r"00003_lr\.dat: altered. Its SHA-256"):
        read_third(folder)
    (folder.path / "SHA256SUMS.txt").unlink()
    assert fingerprint.__wrapped__(folder.path) != before


def test_the_list_of_hashes_catches_a_changed_label(folder):
    folder.list_hashes()
    edit(folder.path / "ptbxl_database.csv", "NORM", "IMI")
    with pytest.raises(InputError, match=r"ptbxl_database\.csv: altered"):
        write_folds(folder)


def test_samples_marked_as_not_recorded_are_refused(folder):
    folder.write_record(3, np.full((1000, 12), -32768))
    with pytest.raises(InputError, match="not recorded"):
        read_third(folder)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n2,501.0", "\n2,500.0", "patient 500 is in more than one fold"),
        ("\n2,501.0", "\n1,501.0", "ecg_id 1 occurs twice"),
        ("\n2,501.0", "\n2,", "row 4: cannot read"),
        ("'NORM'", "'XYZ'", "row 3: statement 'XYZ' is not in scp_statements"),
        (",10,records", ",11,records", "row 12: strat_fold is 11"),
        (",10,records", ",9,records", "no record is in fold 10"),
        (",2,records", ",2,../records", "row 4: filename_lr .* outside the folder"),
        ("strat_fold", "fold", "has no column strat_fold"),
    ],
)
def test_a_bad_database_names_its_fault(folder, old, new, message):
    edit(folder.path / "ptbxl_database.csv", old, new)
    with pytest.raises(InputError, match=message):
        read_index(folder.path, None)


def test_the_wrong_folder_is_explained(folder):
    with pytest.raises(InputError, match="must name the top folder"):
        read_index(folder.path / "records100", None)
