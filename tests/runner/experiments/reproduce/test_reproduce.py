import json
import re
import sys

import pytest

from measureloop.diagrams import load
from measureloop.runner import reproduce
from measureloop.runner.experiments.reproduce import Findings, experiment, experiments, rules
from measureloop.runner.experiments.reproduce.entries import cooling_exact, software_in_the_loop

YES, NO, OPEN = "holds", "does not hold", "not tested"


@pytest.mark.parametrize(
    ("name", "verdicts"),
    [
        ("cooling-exact", [YES, YES, YES, YES]),
        ("cooling", [YES, NO, YES, YES, OPEN]),
        ("fusion", [YES, NO, OPEN, YES, OPEN]),
        ("weighing", [YES, YES, YES, YES]),
        ("kalman-comparison", [YES, NO, YES, NO, NO]),
        ("temperature-jump", [YES, NO]),
        ("noise-and-order", [OPEN, NO, YES, NO, YES]),
        ("akaike", [NO, NO]),
        ("trace-of-p", [YES, YES]),
        ("ship", [OPEN, YES]),
    ],
)
def test_which_claims_hold(name, verdicts):
    findings = reproduce(name)[name].findings
    assert [claim.verdict for claim in findings.claims] == verdicts
    assert [claim.holds for claim in findings.claims] == [each == YES for each in verdicts]
    assert findings.plots
    assert all(load(example).description for example in findings.diagrams)


def test_a_verdict_follows_the_computation(monkeypatch):
    wrong = load("cooling-exact").with_parameters({"sensor.time_constant": 3})
    monkeypatch.setattr(cooling_exact, "load", lambda _: wrong)
    deadbeat, data_driven, *_ = reproduce("cooling-exact")["cooling-exact"].findings.claims
    assert (deadbeat.holds, data_driven.holds) == (False, True)


def test_with_no_name_it_writes_every_report_and_an_index(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(experiment, "_modules", lambda: {"cooling-exact": "cooling_exact"})
    done = cli("reproduce", "--out", "a/b")
    assert "4 of 4 claims hold" in done.out
    index = (tmp_path / "a/b/index.html").read_text(encoding="utf-8")
    assert re.findall(r'<a href="(.*?)"', index) == ["cooling-exact.html"]
    assert {path.name for path in (tmp_path / "a/b").iterdir()} == {
        "index.html", "cooling-exact.html", "cooling-exact.png",
    }  # fmt: skip


def test_each_verdict_shows_in_the_console_the_json_and_the_pages(cli, tmp_path, monkeypatch):
    claims = [
        rules.judged("A", "1", True),
        rules.judged("B", "2", False),
        rules.not_tested("C", "3", "No rig."),
    ]
    monkeypatch.setattr(experiment, "_modules", lambda: {"cooling-exact": "cooling_exact"})
    monkeypatch.setattr(cooling_exact, "experiment", lambda: Findings(claims, []))
    out = cli("reproduce").out
    assert re.search(r"holds +A.*DOES NOT HOLD +B.*not tested +C.*why: No rig", out, re.S)
    assert "1 of 3 claims hold. Not holding: 1. Not tested: 1." in out
    for page in ("index", "cooling-exact"):
        html = (tmp_path / f"reproduced/{page}.html").read_text(encoding="utf-8")
        assert "<td>3</td><td>not tested</td><td>No rig.</td>" in html
    (found,) = json.loads(cli("reproduce", "--json").out)["experiments"]
    assert [(each["holds"], each["verdict"]) for each in found["claims"]] == [
        (True, YES), (False, NO), (False, OPEN),
    ]  # fmt: skip
    assert found["skipped"] is None


@pytest.mark.parametrize(
    ("missing", "mend"),
    [
        ("tree_sitter", "measureloop[sil]"),
        ("tree_sitter_iec61131_3_st", "measureloop[sil]"),
        ("compiler", "C compiler"),
    ],
)
def test_an_entry_that_lacks_optional_software_is_skipped(
    cli, tmp_path, monkeypatch, missing, mend
):
    name = "software-in-the-loop"
    modules = {name: "software_in_the_loop", "cooling-exact": "cooling_exact"}
    monkeypatch.setattr(experiment, "_modules", lambda: modules)
    monkeypatch.setattr(software_in_the_loop, "find_iec2c", lambda: missing == "compiler")
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setitem(sys.modules, missing, None)
    (tmp_path / f"{name}.png").touch()
    done = cli("reproduce", "--out", ".")
    assert done.status == 0
    assert f"4 of 4 claims hold. Skipped: {name}." in done.out
    assert mend in " ".join(done.out.split())
    assert mend in (tmp_path / "index.html").read_text(encoding="utf-8")
    assert not (tmp_path / f"{name}.png").exists()
    (found,) = json.loads(cli("reproduce", name, "--json").out)["experiments"]
    assert mend in found["skipped"] and found["claims"] == []


def test_the_list_and_bad_input(cli, tmp_path):
    listed = json.loads(cli("reproduce", "--list", "--json").out)["experiments"]
    assert [each["name"] for each in listed] == list(experiments())
    assert all(each["title"] and each["paper"] for each in listed)
    mistyped = cli("reproduce", "colling")
    assert mistyped.status == 2
    assert "Did you mean 'cooling'" in mistyped.err
    assert not list(tmp_path.iterdir())
    (tmp_path / "taken").touch()
    assert "cannot make the folder" in cli("reproduce", "cooling", "--out", "taken").err
