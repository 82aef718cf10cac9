import json

import jsonschema
import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.diagrams import Diagram, Subsystem, from_dict, load, schema, to_dict
from measureloop.runner import run


class ScaledGain(b.Gain):
    note: str = ""
    scale: float = 1.0


def around(block, **ports):
    d = Diagram(0.1)
    d.add("step", b.Step())
    d.add("block", block, **ports)
    return d


def inside(diagram, **options):
    return around(Subsystem(diagram, **options))


def test_version_2_opens_whole(root):
    frozen = root / "tests" / "frozen" / "diagram-v2.json"
    result = run(load(frozen), engine="python")
    t = np.arange(9) / 4
    expected = {
        "mixed": 2 * t - 2 * np.where(t >= 1, 3, -1),
        "late": [0, 0, 0, 0, 0, 0, 2, 2, 4],
        "dead": 4 * np.maximum(t - 0.5, 0),
        "x": 1 + 2 * t**2,
        "lag": 4 * (1 - np.exp(-2 * t)),
        "mark": [0, 0, 2, 2, 2, 5, 5, 5, 8],
        "gated": [-2, -2, 2, 3, -2, 5, 6, -2, 8],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(result[name], values, atol=1e-12, err_msg=name)
    data = json.loads(frozen.read_bytes())
    assert to_dict(load(frozen)) == data
    jsonschema.validate(data, schema())


def test_what_the_release_saved_stays_version_1(root):
    import specimens

    specimens.all_specimens()  # defines the two subclasses among the files
    for path in (root / "tests" / "frozen" / "blocks-v1").glob("*.json"):
        assert to_dict(load(path)) == json.loads(path.read_bytes()), path.name


@pytest.mark.parametrize(
    "diagram",
    [
        Diagram(1, parameters={}, layout={}, continuous=False),
        around(ScaledGain(2, note="=a", scale=3)),
        around(b.Delay(0.3 / 0.1)),
        around(b.Integrator(), u="step", reset="step"),
        inside(around(b.Gain(2)), every=2),
    ],
)
def test_nothing_new_is_version_1(diagram):
    assert to_dict(diagram)["version"] == 1


@pytest.mark.parametrize(
    "diagram",
    [
        Diagram(1, stop=0),
        Diagram(1, continuous=True),
        Diagram(1, parameters={"m": 1}),
        Diagram(1, layout={"a": 1}),
        around(b.Gain("=2*pi")),
        around(b.Gain([1, "=dt"])),
        around(b.Gain(every="1 s")),
        around(ScaledGain(scale="=1/3")),
        around(b.DeadbeatObserver(b.Thermometer("=2"))),
        around(b.DeadbeatObserver(b.TransferFunction(zeros=[-1], poles=[0.5], gain=1))),
        around(b.Abs()),
        around(b.ODE("-x")),
        around(b.Select("angle")),
        around(b.Integrator(), u="step", reset_to="step"),
        inside(around(b.Abs())),
        inside(Diagram(continuous=True)),
        inside(Diagram(), enabled=True),
        inside(Diagram(), every="1 s"),
    ],
)
def test_anything_new_is_version_2_and_opens_under_either_number(diagram):
    data = json.loads(json.dumps(to_dict(diagram)))
    assert data["version"] == 2
    assert from_dict(data) == from_dict(data | {"version": 1}) == diagram


def test_a_soft_sensor_loads_from_a_file_that_an_editor_has_saved(root, tmp_path):
    released = root / "tests" / "frozen" / "soft-sensor-v1.json"
    data = json.loads(released.read_bytes())
    row = data["blocks"]["sensor"]["A"][0]
    data |= {"version": 2, "layout": {"sensor": [0, 0]}, "parameters": {"a": row[0]}}
    row[0] = "=a"
    (tmp_path / "s.json").write_text(json.dumps(data))
    sensor = b.SoftSensor.load(tmp_path / "s.json")
    assert sensor == b.SoftSensor.load(released)
    sensor.save(tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_bytes())["version"] == 1
