"""Running exported Structured Text on given samples."""

import copy

import numpy as np

from measureloop import blocks as b
from measureloop.diagrams import Diagram
from measureloop.runner import run
from measureloop.runner.export import export
from measureloop.runner.export.sil.evaluator import Evaluator


def on_inputs(specimen):
    """A specimen's block with an Input on each wire, and the samples that those wires carried."""
    wires = specimen.nodes["block"].wires
    if not wires:
        return specimen, {}
    tapped = specimen.copy()
    tapped.add("tap", b.Scope(), **{f"in_{port}": wire for port, wire in wires.items()})
    recorded = run(tapped)
    samples = {f"in_{port}": recorded[f"in_{port}"].reshape(specimen.steps, -1) for port in wires}
    d = Diagram(specimen.dt, specimen.name, steps=specimen.steps, parameters=specimen.parameters)
    for name, values in samples.items():
        d.add(name, b.Input(width=values.shape[1]))
    d.add("block", block := specimen["block"], **{port: f"in_{port}" for port in wires})
    d.add("scope", b.Scope(), **{f"out_{port}": f"block.{port}" for port in block.output_ports()})
    return d, samples


class Exported:
    """A diagram's function block in the evaluator, which traps floating-point exceptions."""

    def __init__(self, diagram, folder, **options):
        self.done = export(diagram, "st", folder, **options)
        self.text = self.done.files[0].read_text()
        self._evaluator = Evaluator(self.text)

    def run(self, steps=None, **samples):
        """Each output from a cold start. A missing input is given as NaN, with its flag FALSE."""
        plc, rows = copy.deepcopy(self._evaluator), []
        for k in range(steps or len(next(iter(samples.values())))):
            for name, values in samples.items():
                plc[name] = values[k]
                if f"{name}_valid" in self.done.inputs:
                    plc[f"{name}_valid"] = ~np.isnan(values[k])
            plc.cycle()
            rows.append({name: plc[name] for name in self.done.outputs | self.done.flags})
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def as_simulated(outputs, name):
    """An output with NaN where its flag says that it is missing."""
    return np.where(outputs.get(f"{name}_valid", 1), outputs[name], np.nan)
