"""Released names still import from the modules that defined them at their release.

Editors write such imports, and pickles hold them. One finder serves the whole table, so no old
path needs a file. Code in this project uses the present paths.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_ROOT = __name__.partition(".")[0]

# A module as it was released, and the module or modules that hold its names now.
MOVED = {
    "blocks.arithmetic": "blocks.library.maths",
    "blocks.block": "blocks.core.block",
    "blocks.design.identification.fitting": "blocks.design.identification.fit",
    "blocks.dynamics": "blocks.library.dynamics blocks.library.filters",
    "blocks.emulators": "blocks.library.emulators",
    "blocks.errors": "blocks.core.errors",
    "blocks.estimators.augmented": "blocks.estimators.kalman.augmented",
    "blocks.estimators.compensator": "blocks.estimators.kalman.compensator",
    "blocks.estimators.complementary": "blocks.estimators.inclinometer.complementary",
    "blocks.estimators.continuous": "blocks.estimators.kalman.continuous",
    "blocks.estimators.deadbeat": "blocks.estimators.kalman.deadbeat",
    "blocks.estimators.dynamic_error": "blocks.estimators.inclinometer.dynamic_error",
    "blocks.estimators.extended": "blocks.estimators.kalman.extended",
    "blocks.estimators.identifying": "blocks.estimators.least_squares.output_error",
    "blocks.estimators.model_free": "blocks.estimators.least_squares.model_free",
    "blocks.estimators.rls": "blocks.estimators.least_squares.rls",
    "blocks.estimators.scale_ekf": "blocks.estimators.kalman.scale_ekf",
    "blocks.estimators.settling.prior": "blocks.design.sensor_prior",
    "blocks.estimators.switching": "blocks.estimators.bumpless_switch",
    "blocks.kernels": "blocks.core.kernels",
    "blocks.linear": "blocks.library.linear",
    "blocks.monitors": "blocks.library.monitors",
    "blocks.noise": "blocks.library.noise",
    "blocks.nonlinear": "blocks.library.nonlinear",
    "blocks.ode": "blocks.library.ode",
    "blocks.parameters": "blocks.core.parameters",
    "blocks.pid": "blocks.library.control",
    "blocks.plants": "blocks.library.plants",
    "blocks.registry": "blocks.core.registry",
    "blocks.reidentifier": "blocks.estimators.soft_sensor.reidentifier",
    "blocks.routing": "blocks.library.routing blocks.library.logic",
    "blocks.ship": "blocks.library.ship",
    "blocks.sources": "blocks.library.sources",
    "blocks.terminals": "blocks.library.terminals",
    "runner.experiments.comparison": "runner.experiments.compare",
    "runner.experiments.comparison.comparing": "runner.experiments.compare.experiment",
    "runner.experiments.comparison.ranking": "runner.experiments.compare.result",
    "runner.experiments.comparison.site": "runner.experiments.compare.swap_point",
    "runner.experiments.identification": "runner.experiments.identify",
    "runner.experiments.identification.benches": "runner.experiments.identify.data_sources",
    "runner.experiments.identification.identifying": "runner.experiments.identify.experiment",
    "runner.experiments.identification.outcome": "runner.experiments.identify.result",
    "runner.experiments.identification.plan": "runner.experiments.identify.plan",
    "runner.experiments.many": "runner.parallel.runs",
    "runner.experiments.measure.measurement": "runner.experiments.measure.result",
    "runner.experiments.measure.measuring": "runner.experiments.measure.experiment",
    "runner.experiments.reproduce.findings": "runner.experiments.reproduce.result",
    "runner.experiments.reproduce.reproduction": "runner.experiments.reproduce.experiment",
    "runner.experiments.sweeps": "runner.experiments.sweep",
    "runner.experiments.sweeps.bands": "runner.experiments.sweep.bands",
    "runner.experiments.sweeps.digest": "runner.experiments.sweep.run_summary",
    "runner.experiments.sweeps.outcome": "runner.experiments.sweep.result",
    "runner.experiments.sweeps.sweeping": "runner.experiments.sweep.experiment",
    "runner.experiments.sweeps.tally": "runner.experiments.sweep.accumulator",
    "runner.experiments.sweeps.variation": "runner.experiments.sweep.variation",
    "runner.export.exporting": "runner.export.files",
    "runner.export.proving": "runner.export.sil",
    "runner.export.proving.loop": "runner.export.sil.loop",
    "runner.export.proving.verdict": "runner.export.sil.verdict",
    "runner.metrics": "runner.results.metrics",
    "runner.pacing": "runner.simulation.pacer",
    "runner.recordings.clock": "runner.recordings.timing.clock",
    "runner.result": "runner.results.result",
    "runner.running": "runner.simulation.run",
    "runner.streaming": "runner.simulation.stream",
}

# Private classes that the pickle of a public result refers to, under the names they had.
RENAMED = {
    ("runner.experiments.comparison.ranking", "Scores"): "RunMetrics",
    ("runner.experiments.comparison.site", "Chain"): "SensorPath",
    ("runner.experiments.comparison.site", "Site"): "SwapPoint",
    ("runner.experiments.identification.benches", "Experiment"): "ExperimentRecord",
    ("runner.experiments.reproduce.reproduction", "Experiment"): "PaperExperiment",
    ("runner.experiments.sweeps.digest", "Layout"): "SummaryLayout",
    ("runner.export.proving.verdict", "Comparison"): "SignalComparison",
}


class _Finder:
    """Makes a module for an old path, which holds the names of the present modules."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        root, _, old = name.partition(".")
        if root != _ROOT or old not in MOVED:
            return None
        is_package = any(other.startswith(f"{old}.") for other in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # pyright: ignore[reportArgumentType]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.partition(".")[2]
        homes = [importlib.import_module(f"{_ROOT}.{home}") for home in MOVED[old].split()]
        for home in homes:
            vars(module).update(
                (name, value)
                for name, value in vars(home).items()
                if not name.startswith("__") and not isinstance(value, ModuleType)
            )
        for (place, name), new_name in RENAMED.items():
            if place == old:
                setattr(module, name, getattr(module, new_name))


def install() -> None:
    # First in line, or a folder that an upgrade left behind would pass for the old package.
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
