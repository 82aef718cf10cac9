"""What must hold for every block type."""

import json
import math

import jsonschema
import numpy as np
import pytest
from specimens import all_specimens

from measureloop.blocks import Block, Estimator, Vec, block_types, kernel
from measureloop.diagrams import from_dict, schema, to_dict
from measureloop.runner import Simulation, run

SPECIMENS = all_specimens()
ESTIMATORS = [
    label for label, build in SPECIMENS.items() if isinstance(build()["block"], Estimator)
]


class Dropout(Block):
    may_be_missing = ("y",)

    @kernel
    def output(tick: float, u: Vec, y: Vec) -> None:
        for i in range(len(y)):
            y[i] = math.nan if int(tick) % 17 < 2 else u[i]


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(schema())
    return jsonschema.Draft202012Validator(schema())


def test_every_type_has_a_specimen():
    covered = {label.partition("-")[0] for label in SPECIMENS} | {"Input", "Output", "Scope"}
    assert set(block_types()) <= covered


@pytest.mark.parametrize("label", SPECIMENS)
def test_engines_agree_and_a_reloaded_diagram_gives_the_same_bits(label, validator):
    diagram = SPECIMENS[label]()
    compiled, python = run(diagram, seed=3), run(diagram, seed=3, engine="python")
    assert any(np.nan_to_num(values).any() for values in compiled.values())
    for name in compiled:
        np.testing.assert_allclose(python[name], compiled[name], rtol=1e-9, atol=1e-12)
    data = json.loads(json.dumps(to_dict(diagram)))
    assert from_dict(data) == diagram
    assert run(from_dict(data), seed=3) == compiled
    if all(block["type"] in validator.schema["$defs"] for block in data["blocks"].values()):
        validator.validate(data)


@pytest.mark.parametrize("label", SPECIMENS)
def test_all_state_is_the_engines(label):
    diagram = SPECIMENS[label]()
    simulation = Simulation(diagram)
    first = simulation.advance(diagram.steps)
    simulation.reset()
    assert simulation.advance(diagram.steps) == first


@pytest.mark.parametrize("label", ESTIMATORS)
def test_estimators_keep_the_contract_through_missing_samples(label):
    diagram = SPECIMENS[label]()
    block, wires = diagram["block"], diagram.nodes["block"].wires
    assert block.output_ports()[:2] == ("estimate", "valid")
    assert {"enable", "reset"} <= set(block.optional)
    port = "y" if "y" in wires else "u"  # a soft sensor may run on inputs alone
    result = run(diagram.insert("dropout", Dropout(), wires[port], to=f"block.{port}"))
    assert np.isfinite(result["estimate"]).all()
    assert set(np.unique(result["valid"])) <= {0.0, 1.0}
