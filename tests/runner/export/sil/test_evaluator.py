import numpy as np
import pytest

from measureloop.blocks import MeasureloopError
from measureloop.runner.export.sil.evaluator import Evaluator

FRAME = """FUNCTION_BLOCK trial
VAR_INPUT u : LREAL := 2.0; END_VAR
VAR CONSTANT K : ARRAY[0..1, 0..1] OF LREAL := [1.0, 2(2.0), -4.0E0]; END_VAR
VAR y : LREAL; z : REAL; n : DINT; ok : BOOL; END_VAR
VAR_TEMP i : DINT; END_VAR
{}
END_FUNCTION_BLOCK"""


def after(body, cycles=1, traps=True):
    plc = Evaluator(FRAME.format(body), traps)
    for _ in range(cycles):
        plc.cycle()
    return plc


@pytest.mark.parametrize(
    ("body", "name", "expected"),
    [
        ("y := 10.0 - U - 3.0 * k[1, 1] / 2.0;", "y", 14),
        ("n := -7 / 2 * 10 + -7 MOD 2;", "n", -31),
        ("n := TRUNC(-2.7);", "n", -2),
        ("z := REAL#16777216.0 + REAL#1.0 + REAL#1.0;", "z", 16777216),
        ("z := SQRT(REAL#2.0);", "z", np.float32(2**0.5)),
        ("y := LIMIT(-1.0, u, 1.5) + SEL(u > 0.0, 10.0, 20.0) + u ** 3.0;", "y", 29.5),
        ("y := 1.0E-300 * 1.0E-300;", "y", 0),  # underflow stops no PLC
        ("ok := TRUE OR FALSE AND FALSE;", "ok", 1),
        ("FOR i := 9 TO 0 BY -2 DO IF i < 4 THEN EXIT; END_IF; n := n + i; END_FOR;", "n", 21),
        ("FOR i := 1 TO 1 DO n := 5; END_FOR; FOR i := 1 TO 0 DO n := 6; END_FOR;", "n", 5),
        ("IF u > 2.0 THEN n := 1; ELSIF u = 2.0 THEN n := 2; ELSE n := 3; END_IF;", "n", 2),
    ],
)
def test_it_computes_as_the_standard_says(body, name, expected):
    assert after(body)[name] == expected


def test_variables_last_and_temporaries_do_not():
    assert after("i := i + 1; n := n + i;", cycles=3)["n"] == 3


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("y := u + 1;", "expected LREAL, got DINT"),
        ("z := z * 0.5;", "expected REAL, got LREAL"),
        ("y := z;", "expected LREAL, got REAL"),
        ("IF n THEN y := u; END_IF;", "expected BOOL"),
        ("z := REAL#1.0E39;", "expected a literal of type REAL"),
        ("y := w;", "not declared"),
        ("y := K[0];", "expected 2 indices"),
        ("y := FLOOR(u);", "no function FLOOR"),
        ("u := 1.0;", "cannot be assigned"),
        ("K[0, 0] := 1.0;", "cannot be assigned"),
        ("FOR i := 0 TO 1 DO i := 3; END_FOR;", "cannot be assigned"),
        ("VAR Y : LREAL; END_VAR", "declared twice"),
        ("y := (u;", "not valid Structured Text"),
        ("WHILE TRUE DO n := 1; END_WHILE;", "does not run this"),
        ("y := K[n - 1, 0];", "index is out of range"),
        ("ok := FALSE AND K[0, 2] > 0.0;", "index is out of range"),
        ("n := 65536; n := n * n MOD 3;", "does not fit a DINT"),
        ("n := TRUNC(u * 1.0E10);", "does not fit a DINT"),
        ("n := 1 / n;", "by zero"),
    ],
)
def test_it_is_strict_and_names_the_line(body, cause):
    with pytest.raises(MeasureloopError, match=f"line 6: .*{cause}"):
        after(body)


@pytest.mark.parametrize(
    ("body", "cause", "untrapped"),
    [
        ("y := -u / 0.0;", "division by zero", -np.inf),
        ("y := y / y;", "an invalid operation", np.nan),
        ("y := 1.0E308 * u;", "overflow", np.inf),
        ("y := -1.0E308 - 1.0E308;", "overflow", -np.inf),
        ("y := REAL_TO_LREAL(REAL#1.0E30 * REAL#1.0E9);", "overflow", np.inf),
        ("y := REAL_TO_LREAL(LREAL_TO_REAL(1.0E39));", "overflow", np.inf),
        ("y := REAL_TO_LREAL(EXP(REAL#89.0));", "overflow", np.inf),
        ("y := EXP(710.0);", "overflow", np.inf),
        ("y := SQRT(-u);", "an invalid operation", np.nan),
        ("y := ASIN(u);", "an invalid operation", np.nan),
        ("y := LN(y);", "division by zero", -np.inf),
        ("y := EXPT(y, -u);", "division by zero", np.inf),
        ("y := EXPT(-u, 0.5);", "an invalid operation", np.nan),
        ("IF y > 0.0 AND u / y > 1.0 THEN y := u; END_IF;", "division by zero", 0),
    ],
)
def test_floating_point_exceptions_trap(body, cause, untrapped):
    with pytest.raises(MeasureloopError, match=f"line 6: {cause}, at which a PLC may stop"):
        after(body)
    np.testing.assert_equal(after(body, traps=False)["y"], untrapped)


def test_even_comparing_a_nan_traps():
    plc = Evaluator(FRAME.format("ok := u = u;"))
    plc["u"] = np.nan
    with pytest.raises(MeasureloopError, match="line 6: an invalid operation"):
        plc.cycle()
