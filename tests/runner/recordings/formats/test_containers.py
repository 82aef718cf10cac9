"""Archives, JSON and the binary formats. Each file is written here, through its own library."""

import bz2
import gzip
import io
import json
import sys
import wave
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from matio import save_to_mat
from matio.utils.matclass import MatlabOpaque
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from measureloop.blocks.core.errors import InputError
from measureloop.runner.recordings import read_recording
from measureloop.runner.recordings.formats import archives

T, Y = np.arange(40) / 4, np.sin(np.arange(40.0))
CSV = b"t,y\n0,1.5\n2,2.5\n4,3.5\n"


def labels(recording):
    return [column.label for column in recording.columns if column is not recording.time]


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return stream.getvalue()


def assert_two_rates(recording, fast="y", slow="z"):
    assert (recording.signal(fast).dt, recording.signal(slow).dt) == (0.25, 1)
    assert_array_equal(recording.signal(fast)[fast], Y)
    assert_array_equal(recording.signal(slow)[slow], Y[:10])


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lambda raw: zipped({"a/run.csv": raw, "README.txt": "1,2"})],
)
def test_archives_are_unpacked(read, pack):
    assert (
        list(read(pack(CSV))["y"]) == list(read(pack(gzip.compress(CSV)))["y"]) == [1.5, 2.5, 3.5]
    )
    with pytest.raises(InputError, match="damaged or incomplete"):
        read(pack(CSV)[:-12])


def test_an_archives_files_are_offered(read):
    raw = zipped({"cold.csv": CSV, "runs.zip": zipped({"a.csv": CSV, "b.csv": CSV + b"6,4.5\n"})})
    with pytest.raises(InputError, match=r"'cold\.csv', 'runs\.zip'.*--sheet"):
        read(raw)
    assert (read(raw, sheet=1).rows, read(raw, sheet="runs.zip/b.csv").rows) == (3, 4)


def test_limits_apply_to_what_an_archive_unpacks_to(read, monkeypatch):
    with pytest.raises(InputError, match="deeper than the limit"):
        read(gzip.compress(gzip.compress(gzip.compress(zipped({"a": CSV})))))
    monkeypatch.setattr(archives, "MAX_BYTES", 2**20)
    for raw in (gzip.compress(CSV * 2**16), zipped({"a.csv": CSV * 2**16})):
        with pytest.raises(InputError, match="unpacked, it is larger than the limit"):
            read(raw)


@pytest.mark.parametrize(
    "text",
    [
        'boot\n{"t": 0, "a": {"y": 1.5}}\n{"t": 2, "a": {"y": NaN}}\n'
        '{"t": 4, "a": {"y": "3.5"}}\n{"t',
        json.dumps([{"t": t, "y": y} for t, y in ((0, 1.5), (2, None), (4, 3.5))], indent=1),
        '{"t": [0, 2, 4], "y": [1.5, null, 3.5]}',
        '{"rows": [{"t": 0, "y": 1.5}, {"t": 2}]}\n{"rows": [{"t": 4, "y": 3.5}]}\n',
    ],
    ids=["lines", "array", "columns", "batches"],
)
def test_json(read, text):
    recording = read(text)
    assert recording.dt == 2
    assert_array_equal(recording[2], [1.5, nan, 3.5])


def test_json_that_nests_too_deep_is_refused(read):
    with pytest.raises(InputError, match="nests deeper"):
        read(2 * ('{"a":' * 30 + "1" + "}" * 30 + "\n"))


def test_hdf5_groups_with_their_own_times_or_rates(tmp_path):
    with h5py.File(tmp_path / "times.h5", "w") as file:
        file["fast/time"], file["fast/y"], file["slow/t"], file["slow/z"] = T, Y, 4 * T[:10], Y[:10]
        file["fast/y"].attrs["units"] = "bar"
    recording = read_recording(tmp_path / "times.h5")
    assert labels(recording) == ["fast.y (bar)", "slow.z"]
    assert_two_rates(recording, "fast.y", "slow.z")
    assert read_recording(tmp_path / "times.h5", sheet="/slow/z").dt == 1
    with h5py.File(tmp_path / "rates.h5", "w") as file:
        file["y"], file["z"] = Y, Y[:10]
        file["y"].attrs["sample_rate"], file["z"].attrs["dt"] = 4, 1.0
    assert_two_rates(read_recording(tmp_path / "rates.h5"))


def test_hdf5_does_not_reach_into_other_files(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["secret"] = Y
    Y.tofile(tmp_path / "raw.bin")
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["t"], file["y"] = T, Y
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "secret")
        file["soft"] = h5py.SoftLink("/link")
        file.create_dataset("stored", (40,), float, external=[(tmp_path / "raw.bin", 0, 320)])
    recording = read_recording(tmp_path / "run.h5")
    assert labels(recording) == ["y"]
    assert "other files: '/link', '/stored'" in " ".join(recording.notes)


def test_hdf5_past_the_limits_is_refused(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("y", (2**32,), float, chunks=True)
    with h5py.File(tmp_path / "loop.h5", "w") as file:
        file["self"] = file["/"]
    for name, message in (("huge.h5", "larger than the limit"), ("loop.h5", "nests deeper")):
        with pytest.raises(InputError, match=message):
            read_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("width", "frames"), [(1, "00c0"), (2, "00800040"), (3, "000080000040")], ids=str
)
def test_wav(read, width, frames):
    with wave.open(stream := io.BytesIO(), "wb") as file:
        file.setparams((2, width, 8000, 0, "NONE", ""))
        file.writeframes(3 * bytes.fromhex(frames))
    recording = read(stream.getvalue())
    assert (recording.rows, recording.dt) == (3, 1 / 8000)
    assert (recording["channel 1"][0], recording["channel 2"][0]) == (-1, 0.5)


def struct(**fields):
    return np.array([[tuple(fields.values())]], [(key, object) for key in fields])


def timeseries(t, data, name="", unit="", **timing):
    timing = timing or {"Time_": t[:, None]}
    about = {
        "Name": np.array([name]),
        "Data_": data,
        "DataInfo": MatlabOpaque({"Units": np.array([unit])}, "tsdata.datametadata"),
        "TimeInfo": MatlabOpaque(timing | {"Units": np.array(["seconds"])}, "tsdata.timemetadata"),
    }
    return MatlabOpaque(about, "timeseries")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_simulation_output_with_a_dataset(tmp_path, version):
    even = {
        "Start_": np.zeros((1, 1)),
        "Increment_": np.ones((1, 1)),
        "Length": np.full((1, 1), 10.0),
    }
    logged = {"Name": np.array(["z"]), "Values": timeseries(None, Y[:10, None], **even)}
    elements = np.empty((1, 2), object)
    elements[0] = (
        MatlabOpaque(logged, "Simulink.SimulationData.Signal"),
        timeseries(T, np.array([[Y], [2 * Y]]), "pair"),
    )
    storage = MatlabOpaque({"Elements": elements}, "Simulink.SimulationData.Storage.Ram")
    logs = MatlabOpaque({"Storage": storage}, "Simulink.SimulationData.Dataset")
    data = struct(tout=T[:, None], y=timeseries(T, Y[:, None], unit="m"), logs=logs)
    out = MatlabOpaque({"Data": data}, "Simulink.SimulationOutput")
    save_to_mat(str(tmp_path / "out.mat"), {"out": out}, version=version)
    recording = read_recording(tmp_path / "out.mat")
    assert labels(recording) == ["y (m)", "logs.z", "logs.pair[1]", "logs.pair[2]"]
    assert_two_rates(recording, "y", "logs.z")
    assert_array_equal(recording["logs.pair[2]"], 2 * Y)


def test_matlab_tables_are_offered(tmp_path):
    tables = {
        "plain": pd.DataFrame({"t": T, "y": Y}),
        "timed": pd.DataFrame(
            {"y": Y}, pd.to_timedelta(500 * np.arange(40), unit="ms").as_unit("ms")
        ),
    }
    save_to_mat(str(path := tmp_path / "tables.mat"), tables, version="v7")
    with pytest.raises(InputError, match=r"'plain', 'timed'.*--sheet"):
        read_recording(path)
    assert [read_recording(path, sheet=name).dt for name in tables] == [0.25, 0.5]


def test_parquet(read):
    pytest.importorskip("pyarrow")
    times = pd.date_range("2024-03-31 01:00", periods=4, freq="h", tz="Europe/Paris").repeat(2)
    frame = pd.DataFrame({"time": times, "tag": list("ab") * 4, "value": np.arange(8.0)})
    recording = read(frame.to_parquet())
    assert (recording.dt, list(recording["b"])) == (3600, [1, 3, 5, 7])


def tdms(groups):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(stream := io.BytesIO()) as writer:
        for group, channels in groups.items():
            writer.write_segment([nptdms.ChannelObject(group, *each) for each in channels])
    return stream.getvalue()


def test_tdms(read):
    start = np.datetime64("2024-03-25T10:00:00")
    fast = ("y", Y, {"wf_increment": 0.25, "wf_start_time": start, "unit_string": "V"})
    slow = ("z", Y[:10], {"wf_increment": 1.0, "wf_start_time": start + 2})
    recording = read(tdms({"daq": [fast, slow]}))
    assert (labels(recording), recording.signal("z").t[0]) == (["y (V)", "z"], 2)
    assert_two_rates(recording)
    stamped = [("when", (start + 3 * np.arange(40)).astype("M8[us]")), ("y", Y)]
    assert read(tdms({"log": stamped})).dt == 3
    assert "cut short" in " ".join(read(tdms({"daq": [fast]})[:-20]).notes)


def test_tdms_runs_are_offered(read):
    raw = tdms({f"run {n}": [("y", n * Y, {"wf_increment": 0.25})] for n in (1, 2)})
    with pytest.raises(InputError, match=r"'run 1', 'run 2'.*--sheet"):
        read(raw)
    assert_array_equal(read(raw, sheet="run 2")["y"], 2 * Y)


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_mdf(tmp_path, version):
    asammdf = pytest.importorskip("asammdf")
    counts = np.arange(40, dtype=np.int16)
    invalid = counts == 3 if version > "4" else None
    with asammdf.MDF(version=version) as file:
        file.append(
            [
                asammdf.Signal(Y, T, name="y", unit="bar"),
                asammdf.Signal(
                    counts, T, name="scaled", conversion={"a": 2, "b": 1}, invalidation_bits=invalid
                ),
                asammdf.Signal(counts, T, name="computed", conversion={"formula": "X * 2"}),
            ]
        )
        file.append([asammdf.Signal(Y[:10], 4 * T[:10], name="z")])
        path = file.save(tmp_path / "run")
    recording = read_recording(path)
    assert labels(recording) == ["y (bar)", "scaled", "z"]
    assert_two_rates(recording)
    assert_allclose(recording["scaled"][2:5], [5, 7 if invalid is None else nan, 9])
    assert "formulas: 'computed'" in " ".join(recording.notes)


@pytest.mark.parametrize(
    ("head", "module"),
    [(b"PAR1\x15", "pyarrow.parquet"), (b"TDSm", "nptdms"), (b"MDF     4.10", "asammdf")],
)
def test_a_format_without_its_extra_names_the_command(read, monkeypatch, head, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"pip install 'measureloop\[formats\]'"):
        read(head + bytes(100))


@pytest.mark.parametrize(
    "raw",
    [Y.tobytes(), b"Title: 1 2 3\n" * 700 + np.resize(Y, 9000).astype("f4").tobytes()],
    ids=["numbers", "below a head of text"],
)
def test_any_other_binary_file_is_called_binary(read, raw):
    with pytest.raises(InputError, match="it is binary"):
        read(raw)


def test_signals_that_simulink_streamed_to_a_file(tmp_path):
    import h5py
    from matio import save_to_mat

    path, values = tmp_path / "out.mat", np.arange(40, dtype=np.float32).reshape(20, 2)
    fields = {"ElementType": "timeseries", "DataR2": 0.0, "CompressedTime": [[0, 0.05, 20]]}
    about = np.array([[(np.array(["single"]),)]], [("ClassName", object)])
    series = np.empty((1, 1), [(key, object) for key in (*fields, "SignalAttributes")])
    series[0, 0] = (*(np.array(value, ndmin=1) for value in fields.values()), about)
    save_to_mat(str(path), {"x": series}, version="v7.3")
    with h5py.File(path, "r+") as file:
        record = file.create_group("#sigstream#/0")
        record["#data#"] = values.view(np.uint8).ravel()
        record["#length#"], record["#sampleSize#"] = [20], [8]
    recording = read_recording(path)
    assert recording.dt == 0.05
    assert recording["x[2]"].tolist() == values[:, 1].tolist()
    with h5py.File(path, "r+") as file:
        del file["x"]
    with pytest.raises(InputError, match="no variable that names its signals"):
        read_recording(path)
