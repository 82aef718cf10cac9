import csv
from zipfile import ZipFile

import numpy as np
import pytest
from driving import drive
from scipy.io import loadmat

from measureloop import blocks as b
from measureloop.diagrams import Diagram
from measureloop.runner import read_recording, run

HOSTILE = '=cmd("a,b")\nx'


@pytest.fixture(scope="module")
def result():
    d = Diagram(0.1)
    d.add("one", b.Noise())
    d.add("two", b.Noise(width=2))
    d.add("scope", b.Scope(), **{"file": "one", "v": "two", HOSTILE: "one"})
    return run(d, 20)


def test_csv_has_full_precision_and_inert_names(result, tmp_path):
    result.save(tmp_path / "r.csv")
    with open(tmp_path / "r.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["t", "file", "v[0]", "v[1]", f"'{HOSTILE}"]
    assert np.array_equal(np.array(rows, dtype=float), result.to_frame().reset_index())


def test_npz_and_mat(result, tmp_path):
    result.save(tmp_path / "r.npz")
    result.save(tmp_path / "r.mat")
    for stored in (np.load(tmp_path / "r.npz"), loadmat(tmp_path / "r.mat", squeeze_me=True)):
        for name in ("t", "file", "v"):
            assert np.array_equal(stored[name], result[name])


def test_an_unknown_ending_lists_the_known(result, tmp_path):
    with pytest.raises(b.InputError, match=r"Use one of \.csv"):
        result.save(tmp_path / "r.xls")


@pytest.mark.parametrize("ending", ["csv", "npz", "mat"])
def test_version_1_results_open_whole_and_are_still_what_is_written(root, tmp_path, ending):
    frozen, fresh = root / "tests" / "frozen" / f"result-v1.{ending}", tmp_path / f"r.{ending}"
    drive(b.Gain(2), [1.5, np.nan, 0.1, -3e-9], dt=0.25).save(fresh)
    for path in (frozen, fresh):
        recording = read_recording(path)
        assert recording.dt == 0.25
        np.testing.assert_array_equal(recording["y"], [3, np.nan, 0.2, -6e-9])
        if ending == "npz":
            with ZipFile(path) as archive:
                assert archive.comment == b"measureloop result, version 1"


def test_a_name_too_long_for_the_disk_gets_a_message(result, tmp_path):
    with pytest.raises(b.InputError, match="cannot write"):
        result.save(tmp_path / f"{'x' * 300}.csv")
