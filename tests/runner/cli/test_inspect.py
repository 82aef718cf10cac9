import io
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from measureloop.blocks import Input
from measureloop.diagrams import Diagram
from measureloop.runner.cli.inputs import read_inputs

LOG = "Run 1\nTime (ms);Load [N]\n0;1,5\n10;\n20;2,5\n50;3,5\n60;4\n"


@pytest.fixture
def log(cli):
    Path("log.csv").write_text(LOG)
    return "log.csv"


def test_json(cli, log):
    result = cli("inspect", log, "--json")
    summary = json.loads(result.out)
    assert (result.status, summary["rows"], summary["dt"]) == (0, 5, 0.01)
    assert [[c[key] for key in ("name", "unit", "first", "last")] for c in summary["columns"]] == [
        ["Time", "ms", 0, 60],
        ["Load", "N", 1.5, 4],
    ]
    assert summary["columns"][1]["missing"] == 1


def test_text_tells_what_was_skipped(cli, log):
    out = cli("inspect", log).out
    assert "5 rows, dt = 0.01 s" in out
    assert "Skipped 1 line above" in out
    assert "1 gap" in out


def test_standard_input_without_time(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("3\n1\n2\n".encode("utf-16"))))
    summary = json.loads(cli("inspect", "-", "--json").out)
    assert (summary["rows"], summary["dt"]) == (3, None)


def test_flags_reach_the_reader(cli, log):
    summary = json.loads(cli("inspect", log, "--json", "--lines", ":5", "--time-unit", "s").out)
    assert (summary["rows"], summary["dt"]) == (3, 10)


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("--dt", "0"),
        ("--dt", "nan"),
        ("--decimal", "x"),
        ("--delimiter", "ab"),
        ("--date-order", "ydm"),
        ("--encoding", "klingon"),
        ("--encoding", "hex"),
        ("--lines", "5:2"),
        ("--time", "when"),
        ("--time-unit", "weeks"),
        ("--out", "plot.doc"),
    ],
)
def test_a_wrong_flag_is_named(cli, log, flag, value):
    result = cli("inspect", log, flag, value)
    assert (result.status, result.out) == (2, "")
    assert value in result.err


@pytest.mark.parametrize("path", ["absent.csv", "."])
def test_no_file(cli, path):
    result = cli("inspect", path)
    assert result.status == 2
    assert result.err.startswith(f"{path}: cannot read it")


def test_plots_keep_names_as_text(cli):
    Path("log.csv").write_text("t,$\\frac{<b>$ & co\n0,1\n1,2\n")
    assert cli("inspect", "log.csv", "--out", "plot.svg").status == 0
    assert "$\\frac{<b>$ & co" in "".join(ElementTree.parse("plot.svg").getroot().itertext())
    assert cli("inspect", "log.csv", "--out", "plot.png").status == 0
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


def test_each_signal_of_a_long_table_has_its_own_rate(cli):
    rows = [f"{k},{tag},{k}.5\n" for k in range(9) for tag in "ab" if tag == "a" or k % 4 == 0]
    Path("log.csv").write_text("t,kind,x\n" + "".join(rows))
    columns = json.loads(cli("inspect", "log.csv", "--json", "--tag-column", "kind").out)["columns"]
    assert [(c["name"], c["samples"], c["dt"]) for c in columns[1:]] == [("a", 9, 1), ("b", 3, 4)]
    lines = cli("inspect", "log.csv", "--out", "plot.svg").out.splitlines()
    assert lines[6].split()[-3:] == ["3", "4", "s"]
    assert "3 samples, dt = 4 s" in Path("plot.svg").read_text()


def test_an_input_holds_a_slower_signal_between_its_samples(cli):
    Path("log.csv").write_text("t,tag,value\n0,a,1\n0,b,5\n1,a,2\n2,a,3\n2,b,6\n3,a,4\n")
    diagram = Diagram(1.0)
    diagram.add("u", Input())
    inputs, _ = read_inputs(diagram, ["u=log.csv:b"], {})
    assert inputs["u"].ravel().tolist() == [5, 5, 6, 6]


def test_an_input_takes_the_one_reading_beside_a_state(cli):
    Path("log.csv").write_text("t,on,y\n0,FALSE,5\n1,TRUE,6\n2,TRUE,8\n")
    diagram = Diagram(1.0)
    diagram.add("u", Input())
    assert read_inputs(diagram, ["u=log.csv"], {})[0]["u"].ravel().tolist() == [5, 6, 8]
    assert read_inputs(diagram, ["u=log.csv:on"], {})[0]["u"].ravel().tolist() == [0, 1, 1]
