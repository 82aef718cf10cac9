"""What the server runs for the page, against the public functions and the shown commands."""

import copy
import json
import shutil
import subprocess

import numpy as np
import pytest
from panelling import arguments_of, example, finished, traces_of

from measureloop.diagrams import from_dict, load
from measureloop.runner import run
from measureloop.runner.editor.panels.command_line import quoted
from measureloop.runner.editor.panels.results import KeptResult, KeptResults
from measureloop.runner.export.files import ENDINGS

pytestmark = pytest.mark.filterwarnings("ignore::measureloop.blocks.MeasureloopWarning")


def document(blocks, **settings):
    return {"version": 2, "name": "trial", "dt": 0.1, "steps": 200, **settings, "blocks": blocks}


def lag(source, pole=0.8):
    return {"type": "TransferFunction", "num": 1 - pole, "den": [1, -pole], "inputs": [source]}


FED = document(
    {
        "u": {"type": "Input"},
        "drift": {"type": "GainEmulator", "inputs": ["u"]},
        "plant": lag("drift"),
        "noise": {"type": "Noise", "std": 0.01},
        "y": {"type": "Sum", "inputs": ["plant", "noise"]},
        "scope": {"type": "Scope", "inputs": {"u": "u", "y": "y"}},
    }
)
FEED = {"inputs": [["u", "it's a log.csv", "valve $A"]], "reading": {"dt": "0.1"}}


@pytest.fixture
def fed(serve, tmp_path):
    valve = np.random.default_rng(0).integers(-4, 4, 150) + 0.5
    rows = "".join(f"{i % 7};{value}\n" for i, value in enumerate(valve)).replace(".", ",")
    (tmp_path / "it's a log.csv").write_text(f"other;valve $A\n{rows}")
    (tmp_path / "-my plant.json").write_text(json.dumps(FED))
    return serve("./-my plant.json"), valve


@pytest.fixture
def agree(cli, tmp_path):
    """The shown command writes the file that the page's own result does."""

    def check(client, route, ending, source, **request):
        answer = finished(client, route, **request)
        shown = client.post("command", words=answer["words"], **source, **request).data
        assert not shown["mustSave"]
        assert client.post("save-result", result=answer["result"], file=f"a{ending}").status == 200
        done = cli(*arguments_of(shown["text"]), "--out", f"b{ending}")
        assert done.status == 0, done.err
        assert (tmp_path / f"a{ending}").read_bytes() == (tmp_path / f"b{ending}").read_bytes()
        return answer, shown["text"]

    return check


def test_a_run_with_unsaved_values_equals_its_command(serve, agree):
    heater = example("heater") | {"steps": 400, "layout": {"blocks": {}}}
    heater["blocks"]["pi"] |= {"kp": 2.5, "anti_windup": "none"}
    heater["blocks"]["bath"]["den"][1] = 90
    heater["blocks"]["estimator"]["sensor"]["time_constant"] = 20
    answer, text = agree(serve(), "run", ".csv", {"example": "heater"}, document=heater, seed=3)
    assert "--set pi.kp=2.5" in text and "--set estimator.sensor.time_constant=20" in text
    expected = run(from_dict(heater), seed=3)
    for name, (t, values) in traces_of(answer["plots"]).items():
        assert np.allclose(t, expected.t) and np.array_equal(values, expected[name])
    assert [table["title"] for table in answer["metrics"]] == ["Step response", "Metrics"]


def test_a_recording_feeds_a_run_as_on_the_command_line(fed, agree):
    client, valve = fed
    answer, _ = agree(client, "run", ".csv", {"file": "-my plant.json"}, document=FED, **FEED)
    assert np.array_equal(traces_of(answer["plots"])["u"][1], valve)
    assert "Input 'u' has no recording" in finished(client, "run", document=FED)


def test_identify_equals_its_command(fed, agree, tmp_path):
    request = {"known": ["u"], "measured": ["y"], "order": 1, "vary": {"drift.gain": [0.9, 1.1]}}
    source = {"file": "-my plant.json"}
    _, text = agree(
        fed[0], "identify", ".json", source, document=FED, design="grid", **request, **FEED
    )
    assert "--vary drift.gain=0.9,1.1 --design grid" in text
    assert json.loads((tmp_path / "a.json").read_text())["A"][0][0] == pytest.approx(0.8, abs=0.01)


def test_compare_equals_its_command(serve, agree):
    heater = example("heater") | {"steps": 300}
    answer, _ = agree(
        serve(), "compare", ".csv", {"example": "heater"}, document=heater, seeds=1, by="iae"
    )
    assert answer["entries"].count(None) == 1 < len(answer["entries"])


def test_margins_equal_their_command(serve, agree):
    heater = example("heater")
    answer, text = agree(
        serve(), "margins", ".html", {"example": "heater"}, document=heater, trim=True
    )
    assert text == "measureloop linearize heater --loop pi --trim"
    assert any("plots" in part for part in answer["report"])


@pytest.mark.parametrize("target", ENDINGS)
def test_an_export_equals_its_command(serve, cli, tmp_path, target):
    if target == "fmu" and not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    client, heater = serve(), example("heater")
    request = {"to": target, "block": "pi", "precision": "single", "tunable": ["pi.kp"]}
    words = finished(client, "export", document=heater, out="my code.c", **request)["words"]
    text = client.post("command", words=words, example="heater", document=heater).data["text"]
    (tmp_path / "my code.c").rename(tmp_path / "page")
    assert cli(*arguments_of(text)).status == 0
    ours, theirs = (
        {p.relative_to(top): p.read_bytes() for p in top.rglob("*.*") if p.is_file()}
        for top in (tmp_path / "page", tmp_path / "my code.c")
    )
    assert ours and ours.keys() == theirs.keys()
    assert ours == theirs or target == "fmu"  # which holds a binary


def test_an_edit_that_no_setting_makes_needs_saving(serve):
    client = serve()
    edits = [
        lambda blocks: blocks.pop("scope"),
        lambda blocks: blocks["pi"].pop("upper"),
        lambda blocks: blocks["error"].update(inputs=["setpoint", "y"]),
        lambda blocks: blocks.update(more={"type": "Constant"}),
    ]
    for change in edits:
        change((heater := example("heater"))["blocks"])
        shown = client.post("command", words=["run"], example="heater", document=heater).data
        assert shown == {"text": "measureloop run heater.json", "mustSave": True}


def test_a_shell_reads_back_the_quoted_words():
    words = ["a b", "it's", "$HOME", "x[1,0]=*", 'k="v"', "", "é\\"]
    if shutil.which("sh"):
        line = quoted(["printf", "%s\\n", *words], for_windows=False)
        assert subprocess.check_output(["sh", "-c", line]).decode().splitlines() == words
    assert quoted(["a=1", "b&c", 'k="v"', "d e\\"], True) == r'a=1 "b&c" "k=""v""" "d e\\"'


def test_a_wire_inside_a_subsystem_shows_every_sample(serve):
    inner = {
        "in": {"type": "Input"},
        "t": {"type": "Gain", "gain": "=k", "inputs": ["in"]},
        "out": {"type": "Output", "inputs": ["t"]},
    }
    blocks = {
        "noise": {"type": "Noise"},
        "outer": {"type": "Subsystem", "blocks": inner, "inputs": ["noise"]},
        "scope": {"type": "Scope", "decimation": 10, "inputs": {"noise": "noise"}},
    }
    whole = document(blocks, parameters={"k": 3})
    answer = finished(serve(), "signal", document=whole, path=["outer"], sources=["t", "in"])
    (_, tripled), (_, noise) = (traces_of(answer["plots"])[f"outer/{n}"] for n in ("t", "in"))
    assert len(noise) == 200 and np.array_equal(tripled, 3 * noise)
    assert np.array_equal(noise[::10], run(from_dict(whole))["noise"])


@pytest.mark.parametrize("name", ["heater", "drawn-motor", "batch-filler"])
def test_a_wire_shows_what_its_scope_records(serve, name):
    whole, client = example(name), serve()
    wires = next(b["inputs"] for b in whole["blocks"].values() if b["type"] == "Scope")
    expected = run(load(name))
    for port, source in wires.items():
        answer = finished(client, "signal", document=whole, sources=[source])
        t, values = traces_of(answer["plots"])[source]
        assert np.array_equal(values, expected[port][np.rint(t / expected.dt).astype(int)])


def test_only_the_traces_that_differ_are_kept_from_an_earlier_run(serve):
    client, heater = serve(), example("heater")
    first = finished(client, "run", document=heater)
    heater["blocks"]["pi"]["kp"] = 1
    second = finished(client, "run", document=heater, earlier=first["result"])
    kept, before = traces_of(second["plots"], earlier=True), traces_of(first["plots"])
    assert kept.keys() == before.keys() - {"setpoint"}
    assert all(np.array_equal(kept[name], before[name]) for name in kept)


def test_a_zoom_into_a_long_run_gets_its_own_samples(serve):
    client, whole = serve(), document({"noise": {"type": "Noise"}}, steps=100_000)
    answer, noise = finished(client, "run", document=whole), run(from_dict(whole))["noise"]
    reduced = traces_of(answer["plots"])["noise"][1]
    assert len(reduced) < 10_000 and reduced.max() == noise.max()
    plots = client.post("zoom", result=answer["result"], start=500.05, stop=600.05).data
    assert np.array_equal(traces_of(plots)["noise"][1], noise[4999:6003])


def test_a_diverged_run_has_its_rows_and_its_cause(serve):
    blocks = {"step": {"type": "Step"}, "plant": lag("step", 100.0)}
    blocks["scope"] = {"type": "Scope", "setpoint": "r", "inputs": {"r": "step", "y": "plant"}}
    answer = finished(serve(), "run", document=document(blocks))
    assert "'plant' went non-finite at tick 155" in answer["stopped"]
    assert len(traces_of(answer["plots"])["y"][1]) == answer["rows"] == 155


@pytest.mark.parametrize("route", ["run", "compare"])
def test_long_work_can_be_stopped_while_the_server_answers(serve, route):
    client, heater = serve(), example("heater") | {"steps": 10**11 if route == "run" else 10**5}
    heater["blocks"]["scope"]["decimation"] = 10**6
    answer = client.post(route, document=heater, seeds=10**6).data
    while answer["share"] is None:
        answer = client.post("job", job=answer["job"]).data
    assert answer["share"] < 0.5
    assert finished(client, "run", document=example("cooling"))["rows"] == 40
    value = finished(client, "job", job=answer["job"], stop=True)
    assert value is None if route == "compare" else "stopped after" in value["stopped"]


def test_a_swap_takes_its_parameters_from_the_diagram_or_the_old_block(serve):
    client, heater = serve(), example("heater")
    request = {"block": "estimator", "old": heater["blocks"]["estimator"]}
    entry = finished(
        client, "swap", document=heater, entry={"type": "DeadbeatObserver"}, **request
    )["entry"]
    assert (
        entry["sensor"]["time_constant"] == 25 and entry["window"] > 1 and entry["inputs"] == ["y"]
    )
    unfinished = copy.deepcopy(heater)
    del unfinished["blocks"]["bath"]["den"]
    entry = finished(
        client, "swap", document=unfinished, entry={"type": "DeadbeatObserver"}, **request
    )["entry"]
    assert entry == {
        "type": "DeadbeatObserver",
        "sensor": request["old"]["sensor"],
        "inputs": {"y": "y"},
    }


def test_nothing_is_read_or_written_outside_the_folder(fed, tmp_path, tmp_path_factory):
    client, outside = fed[0], tmp_path_factory.mktemp("outside")
    (outside / "log.csv").write_text("a\n1\n2\n")
    (tmp_path / "link").symlink_to(outside)
    (tmp_path / "export").mkdir()
    (tmp_path / "export" / "plant").symlink_to(outside)
    result = finished(client, "run", document=FED, **FEED)["result"]
    code = {"document": FED, "to": "arduino", "block": "plant"}
    for folder in (str(outside), f"../{outside.name}", "link"):
        refusals = [
            finished(client, "recording", file=f"{folder}/log.csv"),
            finished(client, "run", document=FED, inputs=[["u", f"{folder}/log.csv", "a"]]),
            finished(client, "export", out=folder, **code),
            client.post("save-result", result=result, file=f"{folder}/a.csv").data["error"],
        ]
        assert all("only under" in text for text in refusals)
    assert "only under" in finished(client, "export", out="export", **code)
    assert [path.name for path in outside.iterdir()] == ["log.csv"]


def test_a_result_replaces_a_file_only_when_told_to(serve, tmp_path):
    client = serve()
    result = finished(client, "run", document=example("cooling"))["result"]
    (tmp_path / "a.csv").write_text("mine")
    assert client.post("save-result", result=result, file="a.csv").data == {"exists": True}
    assert (tmp_path / "a.csv").read_text() == "mine"
    client.post("save-result", result=result, file="a.csv", replace=True)
    assert (tmp_path / "a.csv").read_text().startswith("t,")


def test_results_in_use_outlast_a_long_drag():
    kept = KeptResults()
    first, second = (kept.add(KeptResult("run", n)) for n in range(2))
    for n in range(100):
        assert kept.find(first)
        kept.add(KeptResult("run", n, size=2**27))
    assert kept.find(second) is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vary", "pi.kp=uniform(1,2)"], "takes no distribution"),
        (["--design", "gird"], "Did you mean 'grid'"),
        (["--feed", "u=a.csv:1"], "there is no Input 'u'"),
    ],
)
def test_identify_refuses_a_wrong_plan_in_flags(cli, flags, message):
    done = cli("identify", "heater", "--input", "pi", "--output", "y", *flags)
    assert done.status == 2 and message in done.err
