import json
from pathlib import Path

import pytest

from measureloop.blocks import InputError
from measureloop.diagrams import from_dict
from measureloop.runner import Plan, read_recording, run, stream, sweep
from measureloop.runner.cli.recording_options import reading_flags


def ramp(slope="=k/m", **keys):
    blocks = {
        "ramp": {"type": "Ramp", "slope": slope},
        "y": {"type": "Output", "inputs": ["ramp"]},
    }
    data = {"version": 2, "dt": 0.1, "stop": 2, "parameters": {"m": 1, "k": 6}, "blocks": blocks}
    return {key: value for key, value in (data | keys).items() if value is not None}


@pytest.fixture
def file(cli):
    Path("ramp.json").write_text(json.dumps(ramp()))
    return "ramp.json"


def test_run_takes_named_parameters_and_stop(cli, file):
    done = cli("run", file, "--set", "m=2", "--stop", "0.7", "--out", "r.csv", "--json")
    assert (json.loads(done.out)["rows"], json.loads(done.out)["last"]) == (
        8,
        {"y": pytest.approx(2.1)},
    )
    assert cli("check", file).status == 0
    for flags in (["--set", "m==kk"], ["--set", "mm=1"], ["--stop", "1", "--steps", "3"]):
        assert cli("run", file, *flags).status == 2


def test_live_and_sil_take_stop(cli, file):
    assert len(cli("live", file, "--stop", "0.3", "--pace", "1000").out.splitlines()) == 4
    assert json.loads(cli("sil", file, "--to", "st", "--stop", "0.3", "--json").out)["steps"] == 4


def test_a_sweep_varies_named_parameters_and_stops_at_one_time(cli, file):
    flags = ["--vary", "m=1,2", "--vary", "dt=0.1,0.25", "--stop", "1", "--workers", "1", "--json"]
    medians = json.loads(cli("sweep", file, *flags).out)["medians"]
    assert [row["y_last"] for row in medians] == pytest.approx([6, 6, 3, 3])
    assert sweep(from_dict(ramp()), {"stop": [1, 3]}, steps=2, workers=1).metrics[
        "y_last"
    ] == pytest.approx([6, 18])


def test_a_sweep_folder_notices_values_formulas_and_stop_but_no_layout(tmp_path):
    def swept(data):
        return sweep(from_dict(data), {"m": [1, 2]}, out=tmp_path, workers=1)

    swept(ramp())
    assert swept(ramp(layout={"ramp": [3, 4]})).resumed == 2
    for other in (ramp(parameters={"m": 1, "k": 7}), ramp("=k*m"), ramp(stop=None, steps=21)):
        with pytest.raises(InputError, match="a different sweep"):
            swept(other)


def test_stop_is_a_time_of_the_whole_run_after_a_checkpoint(tmp_path):
    d, saved = from_dict(ramp()), tmp_path / "half.checkpoint"
    run(d, stop=1, checkpoint=saved)
    stream(d, tmp_path / "rest.csv", resume=saved, stop=1.5)
    assert read_recording(tmp_path / "rest.csv")["y"] == pytest.approx([6.6, 7.2, 7.8, 8.4, 9])
    assert run(d, resume=saved).t[[0, -1]] == pytest.approx([1.1, 2])
    with pytest.raises(InputError, match="has already reached 1 s"):
        run(d, stop=1, resume=saved)


def test_a_plan_takes_stop_and_named_parameters(tmp_path):
    Plan("ramp", "ramp", stop=5).vary("m", [2, 3]).save(tmp_path / "plan.json")
    plan = Plan.load(tmp_path / "plan.json")
    assert (plan.stop, plan.experiments(from_dict(ramp()))) == (5, [{"m": 1}, {"m": 2}, {"m": 3}])


def test_a_sweep_names_the_channels_of_its_bands_also_when_resumed(cli):
    blocks = {"p": {"type": "ODE", "derivative": ["a' = w", "w' = k - a"]}}
    blocks["y"] = {"type": "Output", "inputs": ["p"]}
    Path("swing.json").write_text(json.dumps(ramp(blocks=blocks)))
    for _ in range(2):
        assert not cli(
            *["sweep", "swing.json", "--vary", "k=1,2", "--workers", "1", "--out", "s"]
        ).status
        rows = Path("s/bands.csv").read_text().splitlines()[1:]
        assert {row.split(",")[1] for row in rows} == {"y.a", "y.w"}
        assert "k = 2 w" in Path("s/report.html").read_text()


def test_a_reading_flag_cannot_hide_a_commands_own():
    def command(time: float = 0.0, *, reading: dict) -> None: ...

    with pytest.raises(TypeError, match="--time is a reading flag"):
        reading_flags(command)


def test_reading_flags_without_a_recording_are_not_ignored_in_silence(cli, file):
    done = cli("run", file, "--dt", "0.01", "--time", "5", "--out", "r.csv")
    assert (done.status, "Ignored: --dt, --time." in done.err) == (0, True)
    assert "--set dt=SECONDS" in done.err
