"""Finding the experiments, and running them."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ....blocks.core.errors import InputError, suggest
from ....blocks.core.storage import PathLike
from . import entries
from .result import Findings


@dataclass(frozen=True)
class PaperExperiment:
    name: str
    title: str
    description: str
    paper: str
    run: Callable[[], Findings]


@dataclass(frozen=True)
class Reproduction:
    """An experiment, what it found, and its report if one was written."""

    experiment: PaperExperiment
    findings: Findings
    page: Path | None = None


def experiments() -> dict[str, PaperExperiment]:
    """Every experiment by name, paper by paper."""
    found = [_load(module) for module in _modules().values()]
    return {each.name: each for each in sorted(found, key=lambda each: (each.paper, each.name))}


def reproduce(
    *names: str,
    out: PathLike | None = None,
    after_each: Callable[[Reproduction], object] | None = None,
) -> dict[str, Reproduction]:
    """Run these experiments, or all of them.

    With `out`, that folder gets NAME.html and NAME.png for each, and index.html after a run of all.
    `after_each` is called with each experiment as it ends.
    """
    from .report import write_index, write_page

    modules = _modules()
    for name in names:
        if name not in modules:
            raise InputError(
                f"there is no experiment {name!r}. {suggest(str(name), modules)} "
                "`measureloop reproduce --list` lists them."
            )
    chosen = [_load(modules[name]) for name in dict.fromkeys(names)] or experiments().values()
    folder = None if out is None else _make_folder(out)
    done = {}
    for experiment in chosen:
        findings = experiment.run()
        page = folder and write_page(folder, experiment, findings)
        done[experiment.name] = Reproduction(experiment, findings, page)
        if after_each:
            after_each(done[experiment.name])
    if folder and not names:
        write_index(folder, list(done.values()))
    return done


def _modules() -> dict[str, str]:
    names = [module.name for module in pkgutil.iter_modules(entries.__path__)]
    return {name.replace("_", "-"): name for name in names if not name.startswith("_")}


def _load(name: str) -> PaperExperiment:
    module = importlib.import_module(f"{entries.__name__}.{name}")
    title, _, description = (module.__doc__ or name).strip().partition("\n")
    return PaperExperiment(
        name.replace("_", "-"),
        title.rstrip("."),
        description.strip(),
        module.PAPER,
        module.experiment,
    )


def _make_folder(out: PathLike) -> Path:
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {out}: {error.strerror}. Choose another place."
        ) from error
    return Path(out)
