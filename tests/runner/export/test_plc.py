"""The function block's interface and forms, SCL, and traps in the loop."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from function_blocks import Exported
from specimens import all_specimens

from measureloop import blocks as b
from measureloop.blocks import InputError, MeasureloopError
from measureloop.diagrams import Diagram
from measureloop.runner.export import export, sil

pytestmark = pytest.mark.filterwarnings("ignore:.*single precision")

RELEASED = Path(__file__).parents[2] / "frozen" / "kalman-0afeb0a.st"
READINGS = {"y": [np.nan, 1.0, 2.0, np.nan, np.nan, 1.5, np.nan]}
RUNNERS = [
    False,
    pytest.param(True, marks=pytest.mark.skipif(not shutil.which("iec2c"), reason="needs matiec")),
]


def released_filter():
    d = Diagram(dt=0.1, name="filter")
    kalman = b.KalmanFilter([[0.9]], [[1.0]], [[1.0]], Q=0.1, R=1.0)
    d.add("kalman", kalman, y=d.add("y", b.Input()), u=d.add("u", b.Step()))
    return d


@pytest.mark.parametrize("matiec", RUNNERS)
def test_the_released_export_traps_and_a_new_one_does_not(matiec):
    d, options = released_filter(), {"block": "kalman", "inputs": READINGS, "matiec": matiec}
    summary = sil(d, "st", code=RELEASED, **options).summary
    assert re.match("FAILED. The code stopped in step 0: .*PLC may stop.*--no-traps", summary)
    assert sil(d, "st", code=RELEASED, traps=False, **options).passed
    verdict = sil(d, "st", **options)
    assert (verdict.passed, verdict.math_errors) == (True, 0)


def test_the_released_ports_are_all_there(tmp_path):
    def ports(text):
        return re.findall(r"\w+ : [^;]+;", text[text.index("VAR_INPUT") : text.index("VAR CONST")])

    code = Exported(released_filter(), tmp_path, block="kalman")
    assert ports(code.text) == [
        *ports(RELEASED.read_text()), "valid_flag : BOOL;", "math_error : BOOL;",
    ]  # fmt: skip
    outputs = code.run(y=np.array(READINGS["y"]))
    assert outputs["valid_flag"].tolist() == outputs["valid"].tolist() == [0] + [1] * 6


@pytest.mark.parametrize(
    ("label", "flags"),
    [
        ("SettlingPredictor", {"valid_flag", "settled_flag"}),
        ("ResidualMonitor", {"alarm_flag"}),
        ("Compare", {"y_flag"}),
        ("Latch", {"y_flag"}),
        ("RLS-drift", {"valid_flag"}),
        ("Saturation", set()),
    ],
)
def test_flags_are_the_outputs_that_are_only_0_or_1(label, flags, tmp_path):
    done = export(all_specimens()[label](), "st", tmp_path)
    assert done.flags.keys() - {"math_error"} == flags


def test_a_flag_holds_while_it_is_missing_and_is_tested_in_the_loop(tmp_path):
    d = Diagram(dt=1.0, name="alarm")
    d.add("high", b.Output(), d.add("compare", b.Compare(">", 1.2), d.add("y", b.Input())))
    code = Exported(d, tmp_path)
    assert code.run(y=np.array(READINGS["y"]))["high_flag"].tolist() == [0, 0, 1, 1, 1, 1, 1]
    code.done.files[0].write_text(code.text.replace("high > 0.0", "high < 0.0"))
    verdict = sil(d, "st", code=tmp_path, inputs=READINGS, matiec=False)
    assert "step 2: high_flag is not high > 0" in verdict.summary


def test_the_command_counts_math_errors(cli):
    d = Diagram(dt=1.0, steps=3)
    d.add("y", b.Output(), d.add("least", b.Expression("min(1 / t, 5)")))
    d.save("d.json")
    found = json.loads(cli("sil", "d.json", "--to", "scl", "--json").out)
    assert (found["passed"], found["math_errors"]) == (True, 1)
    assert "without floating-point traps" in cli("sil", "d.json", "--to", "st", "--no-traps").out


@pytest.mark.parametrize("precision", ["double", "single"])
def test_no_repeated_initial_value_and_no_sign_after_a_type(precision, tmp_path):
    d = Diagram(dt=1.0, steps=45)
    d.add("late", b.Delay(40, initial=-9.0), d.add("power", b.Expression("-9 + pow(-2, t % 3)")))
    d.add("y", b.Output(), d.add("mean", b.MovingAverage(20), "late"))
    assert not re.search(r"#-|\b\d+\(", Exported(d, tmp_path, precision=precision).text)
    assert sil(d, "st", precision=precision, matiec=False).passed


@pytest.mark.parametrize("precision", ["double", "single"])
def test_scl_closes_the_loop(loop, precision):
    scl, st = (
        sil(loop, t, block="kalman", precision=precision, matiec=False) for t in ("scl", "st")
    )
    assert scl.passed
    assert scl.loops[1] == st.loops[1]


def test_scl_has_siemens_forms(tmp_path):
    d = Diagram(dt=1.0, name="mixed")
    formula = b.Expression("log10(e) + e ** 1.5 + max(e, 2) + (e > 2) + floor(e)")
    d.add("version", b.Output(), d.add("f", formula, d.add("e", b.Input())))
    d.add("z", b.Output(), d.add("table", b.Lookup([0, 2, 5], [1, 4, 2]), "e"))
    done = export(d, "scl", tmp_path)
    text = done.files[0].read_text(encoding="ascii")
    assert [file.name for file in done.files] == ["mixed.scl"]
    assert "No Siemens tool has checked" in text[: text.index('FUNCTION_BLOCK "mixed"')]
    assert (list(done.inputs), next(iter(done.outputs))) == (["e_1", "e_1_valid"], "version_1")
    assert not re.search(r"EXPT|LOG\(|BOOL_TO|\(\*|CONSTANT(?:(?!END_VAR).)*ARRAY", text, re.DOTALL)
    header = "{ S7_Optimized_Access := 'TRUE' }\nVERSION : 0.1\nVAR_INPUT"  # as TIA Portal saves it
    done.files[0].write_text(text.replace("VAR_INPUT", header), "utf-8-sig", newline="\r\n")
    assert sil(d, "scl", code=tmp_path, inputs={"e": [1.0, np.nan, 2.5, 30.0]}).passed


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("BEGIN", "", "no BEGIN"),
        ("#valid_flag :=", "valid_flag :=", "# before the variable valid_flag"),
        ("LIMIT(MN := ", "LIMIT(", "in their order, got IN"),
        (" MX := ", " ", "does not name its parameter MX"),
        ("ABS(", "EXPT(", "EXPT is no SCL instruction"),
    ],
)
def test_what_is_not_scl_is_refused(old, new, cause, tmp_path):
    d = released_filter()
    (path,) = export(d, "scl", tmp_path, block="kalman").files
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(MeasureloopError, match=cause):
        sil(d, "scl", block="kalman", code=path, inputs=READINGS)


def test_scl_refuses_a_table_that_it_cannot_declare(tmp_path):
    d, points = Diagram(dt=1.0), np.arange(10_001.0)
    d.add("y", b.Output(), d.add("table", b.Lookup(points, points**2), d.add("u", b.Input())))
    with pytest.raises(InputError, match="10,001 initial values"):
        export(d, "scl", tmp_path)
