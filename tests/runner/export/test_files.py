import json
import re
import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from measureloop import blocks as b
from measureloop.blocks import InputError, MeasureloopWarning
from measureloop.diagrams import Diagram
from measureloop.runner import run
from measureloop.runner.compiler.c_toolchain import compiler
from measureloop.runner.export import export, sil
from measureloop.runner.export.plcopen import NAMESPACE
from measureloop.runner.export.sil.evaluator import Evaluator

AWKWARD = [
    "P", "p", "dt", "step", "limit", "END_IF", "int_to_real", "double", "self", "NAN", "sin", "in",
    "M_PI", "2nd", "a__b_", "λ", "温度", "x*/ }", "(* y", "??/", "a\nb\\", "]]>", "%s{0}",
    "i", "par",
]  # fmt: skip
WICKED = "*/ *) */*)(*/*\n#error no\nx := 1; {pragma} // ??/\n]]> <b> \x00 \ud800 \\"


def named(names, description):
    d = Diagram(dt=0.5, name=names[0], description=description, steps=3)
    for number, name in enumerate(names):
        d.add(name, b.Input(2))
        d.add(f"{name}!", b.Gain(number + 2.0, description=description), name)
    d.add("scope of all", b.Scope(), **{name: f"{name}!" for name in names})
    return d


def test_any_name_gives_clean_c(tmp_path):
    d, inputs = named(AWKWARD, WICKED), dict.fromkeys(AWKWARD, 1.5)
    assert sil(d, "c", inputs=inputs, steps=3).passed
    assert sil(d, "fmu", inputs=inputs, steps=3, name="double").passed
    source = export(d, "c", tmp_path, name="math").files[0]
    flags = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-fsyntax-only", f"-I{tmp_path}"]
    for dialect in ("-std=c99", "-std=gnu17"):
        subprocess.run([*compiler(), dialect, *flags, source], check=True)


@settings(max_examples=15)
@example(AWKWARD, WICKED)
@given(st.lists(st.text(min_size=1, max_size=70), min_size=1, max_size=4, unique=True), st.text())
def test_any_name_gives_valid_structured_text(tmp_path_factory, names, description):
    names = [name for name in names if name != "t" and name.removesuffix("!") == name] or ["u"]
    done = export(named(names, description), "st", tmp_path_factory.mktemp("st"))
    plc = Evaluator(done.files[0].read_text(encoding="ascii"))
    ElementTree.parse(done.files[1])
    for name in [name for name in done.inputs if not re.search(r"valid(_\d+)?$", name)]:
        plc[name] = [1.0, -1.0]
    plc.cycle()
    gains = [plc[name][0] for name in list(done.outputs)[::2]]
    assert gains == [number + 2.0 for number in range(len(names))]
    assert not {"DT", "STEP", "LIMIT", "END_IF"} & {name.upper() for name in done.inputs}


def test_a_missing_sample_comes_in_and_goes_out_through_a_flag(tmp_path):
    d = Diagram(dt=1.0)
    d.add("y", b.Output(), d.add("twice", b.Gain(2.0), d.add("u", b.Input())))
    d.add("z", b.Output(), d.add("hold", b.Hold(), "u"))
    done = export(d, "st", tmp_path)
    assert (list(done.inputs), list(done.outputs)) == (["u", "u_valid"], ["y", "y_valid", "z"])
    plc, rows = Evaluator(done.files[0].read_text()), []
    for plc["u"], plc["u_valid"] in ((1, True), (99, False), (3, True)):
        plc.cycle()
        rows.append([plc[name] for name in done.outputs])
    assert rows == [[2, 1, 1], [2, 0, 1], [6, 1, 3]]


def test_a_flag_is_named_after_its_renamed_port(tmp_path):
    d = Diagram(dt=1.0)
    d.add("scope", b.Scope(), y=d.add("y", b.Input()), step=d.add("limit", b.Input()))
    done = export(d, "st", tmp_path)
    assert set(done.inputs) == {"y", "y_valid", "limit_1", "limit_1_valid"}
    assert list(done.outputs) == ["y_1", "y_1_valid", "step_1", "step_1_valid"]


def test_the_xml_holds_the_same_block_as_the_text(loop, tmp_path):
    text, xml = export(loop, "st", tmp_path / "k.st", block="kalman", precision="single").files
    pou = ElementTree.parse(xml).find(f".//{{{NAMESPACE}}}pou")
    for element in pou.iter():
        element.tag = element.tag.partition("}")[2]
    groups = {"inputVars": "VAR_INPUT", "outputVars": "VAR_OUTPUT", "tempVars": "VAR_TEMP"}
    rebuilt = f"FUNCTION_BLOCK {pou.get('name')}"
    for group in pou.find("interface"):
        rebuilt += groups.get(group.tag, "VAR") + "CONSTANT" * ("constant" in group.attrib)
        for variable in group:
            kind = [*variable.find("type").iter()][-1].tag
            sizes = [f"{d.get('lower')}..{d.get('upper')}" for d in variable.iter("dimension")]
            runs = [(v.get("repetitionValue"), v[0].get("value")) for v in variable.iter("value")]
            values = ",".join(f"{n}({value})" if n else value for n, value in runs)
            values = (
                f"[{values}]"
                if runs
                else "".join(v.get("value") for v in variable.iter("simpleValue"))
            )
            kind = f"ARRAY[{','.join(sizes)}]OF{kind}" if sizes else kind
            rebuilt += f"{variable.get('name')}:{kind}{values and ':='}{values};"
        rebuilt += "END_VAR"
    rebuilt += pou.find("body/ST/p").text + "END_FUNCTION_BLOCK"
    bare = (re.sub(r"(?s)\(\*.*?\*\)|\s", "", each) for each in (rebuilt, text.read_text()))
    assert next(bare) == next(bare)


def test_unread_outputs_cost_nothing(loop, tmp_path):
    lean = export(loop, "c", tmp_path / "lean.c", block="kalman")
    full = export(loop, "c", tmp_path / "full.c", block="kalman", all_outputs=True)
    assert list(lean.outputs) == ["estimate", "valid"]
    assert "innovation" in full.files[0].read_text()
    assert "innovation" not in lean.files[0].read_text()
    program = '#include "lean.h"\ntypedef char fits[sizeof(kalman_block) == %d ? 1 : -1];'
    (tmp_path / "size.c").write_text(program % lean.memory["state"])
    subprocess.run([*compiler(), "-fsyntax-only", tmp_path / "size.c"], check=True)


def test_the_clock_outlives_32_bits_and_single_precision(tmp_path):
    d = Diagram(dt=0.001)
    d.add("y", b.Output(), d.add("step", b.Step(time=(2**33 + 2**10) * 0.001)))
    plc = Evaluator(export(d, "st", tmp_path).files[0].read_text())
    plc["tick"], seen = 2**33 + 2**10 - 1, []
    for _ in range(2):
        plc.cycle()
        seen.append(plc["y"])
    assert seen == [0, 1]
    with pytest.warns(MeasureloopWarning, match="step .* after 4.66 hours"):
        plc = Evaluator(export(d, "st", tmp_path, precision="single").files[0].read_text())
    plc["clock_laps"], plc["clock_calls"] = 2**13 - 1, 2**20 - 1
    for _ in range(1100):
        plc.cycle()
    assert plc["y"] == 1


def test_the_fmu_is_valid_and_fmpy_simulates_it(loop, tmp_path):
    fmpy, validation = pytest.importorskip("fmpy"), pytest.importorskip("fmpy.validation")
    quiet = loop.replace("noise", b.Sine(0.1))
    (path,) = export(quiet, "fmu", tmp_path / "loop.fmu").files
    assert validation.validate_fmu(str(path)) == []
    expected = run(quiet)
    for interval, rows in (
        (0.1, slice(None)),
        (0.3, slice(0, None, 3)),
        (0.05, np.arange(159) // 2),
    ):
        got = fmpy.simulate_fmu(str(path), stop_time=7.9, output_interval=interval)
        for name in expected:
            assert got[name][: len(expected[name][rows])].tolist() == expected[name][rows].tolist()
    assert not any(name.endswith(".py") for name in zipfile.ZipFile(path).namelist())


def test_an_fmu_with_feedthrough_shows_the_last_tick_until_it_has_inputs(loop, tmp_path):
    fmpy, validation = pytest.importorskip("fmpy"), pytest.importorskip("fmpy.validation")
    (path,) = export(loop, "fmu", tmp_path, block="kalman").files
    assert validation.validate_fmu(str(path)) == []
    expected = run(loop)
    signals = np.rec.fromarrays([expected.t, expected["y"], expected["u"]], names="time,y,u")
    got = fmpy.simulate_fmu(str(path), stop_time=8.0, input=signals, output_interval=0.1)
    assert got["estimate"][1:] == pytest.approx(expected["estimate"], abs=1e-12)


def test_files_and_folders(cli, tmp_path, loop):
    loop.save("loop.json")
    found = json.loads(cli("export", "loop.json", "--to", "c", "--out", "a/b", "--json").out)
    assert [name[-6:] for name in found["files"]] == ["loop.c", "loop.h"]
    assert (found["inputs"], list(found["outputs"])) == ({"noise": 1}, ["y", "u", "estimate"])
    first = (tmp_path / "a/b/loop.c").read_bytes()
    assert cli("export", "loop.json", "--to", "c", "--out", "a/b/loop.h").status == 0
    assert (tmp_path / "a/b/loop.c").read_bytes() == first
    (tmp_path / "mine.xml").write_text("my own")
    for flags, said in (
        (["--to", "st", "--out", "mine.st"], "no earlier export"),
        (["--to", "st", "--out", "x.c"], "ends in .st"),
        (["--to", "c", "--out", 'x".c'], "cannot include"),
        (["--to", "c", "--out", "mine.xml/x.c"], "cannot write"),
        (["--to", "c", "--out", "x" * 300], "cannot write"),
        (["--to", "sc", "--out", "x"], "unknown target"),
        (["--to", "c", "--out", "x", "--block", "kalmann"], "Did you mean 'kalman'"),
        (["--to", "c", "--out", "x", "--block", "noise"], "stays on the host"),
        (["--to", "c", "--out", "x", "--precision", "half"], "unknown precision"),
    ):
        done = cli("export", "loop.json", *flags)
        assert (done.status, said in done.err) == (2, True), done.err
    assert {path.name for path in tmp_path.iterdir()} == {"a", "loop.json", "mine.xml"}
    assert (tmp_path / "mine.xml").read_text() == "my own"


def test_an_fmu_from_elsewhere_is_not_replaced(loop, tmp_path):
    for _ in range(2):
        (path,) = export(loop, "fmu", tmp_path, block="kalman").files
    path.write_text("my own")
    with pytest.raises(InputError, match="no earlier export"):
        export(loop, "fmu", tmp_path, block="kalman")
    assert path.read_text() == "my own"


def test_without_a_compiler(loop, tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert export(loop, "c", tmp_path).files[0].exists()
    for attempt in (lambda: export(loop, "fmu", tmp_path), lambda: run(loop, engine="c")):
        with pytest.raises(InputError, match="apt install build-essential"):
            attempt()
