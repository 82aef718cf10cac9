import json
import re

import pytest

from measureloop.diagrams import load
from measureloop.runner import reproduce
from measureloop.runner.experiments.reproduce import experiment, experiments
from measureloop.runner.experiments.reproduce.entries import cooling_exact


@pytest.mark.parametrize(
    ("name", "verdicts"),
    [
        ("cooling-exact", [True, True, True, True]),
        ("cooling", [True, False, True, True]),
        ("fusion", [True, False, False, True]),
        ("weighing", [True, True, True, True]),
        ("kalman-comparison", [True, False, True, False, False]),
    ],
)
def test_which_claims_hold(name, verdicts):
    findings = reproduce(name)[name].findings
    assert [claim.holds for claim in findings.claims] == verdicts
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
