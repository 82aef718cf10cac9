"""Finding the experiments, and running them."""

import importlib
import pkgutil
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from ....blocks.core.errors import InputError, suggest
from ....blocks.core.storage import PathLike
from . import entries
from .report import write_index, write_page
from .result import Findings, PaperExperiment, Reproduction


def experiments() -> dict[str, PaperExperiment]:
    """Every experiment by name, paper by paper."""
    found = [_load(module) for module in _modules().values()]
    return {each.name: each for each in sorted(found, key=lambda each: (each.paper, each.name))}


def reproduce(
    *names: str,
    out: PathLike | None = None,
    after_each: Callable[[Reproduction], object] | None = None,
) -> dict[str, Reproduction]:
    """Run the papers' experiments again, and judge each claim.

    Parameters
    ----------
    *names
        The experiments, as `measureloop reproduce --list` names them. By default all, which takes
        about a minute. One that needs optional software that is not installed is skipped.
    out
        A folder for the reports: NAME.html and NAME.png for each experiment, and index.html if no
        names are given. By default nothing is written.
    after_each
        Called with each experiment's `Reproduction` as it ends.

    Returns
    -------
    dict
        A `Reproduction` for each name. Its `findings.claims` have the verdicts, and its `skipped`
        says what is missing if it could not run.

    Examples
    --------
    >>> from measureloop.runner import reproduce
    >>> claim = reproduce("cooling-exact")["cooling-exact"].findings.claims[1]
    >>> print(claim.claim, claim.verdict, sep="\\n")
    The data-driven method is exact after 2n + m = 3 samples.
    holds
    """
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
        found = _run(experiment)
        if folder:
            found = replace(found, page=write_page(folder, found))
        done[experiment.name] = found
        if after_each:
            after_each(found)
    if folder and not names:
        write_index(folder, list(done.values()))
    return done


def _run(experiment: PaperExperiment) -> Reproduction:
    try:
        if experiment.check_installed:
            experiment.check_installed()
    except InputError as error:
        return Reproduction(experiment, Findings([], []), skipped=str(error))
    with _one_blas_thread():
        return Reproduction(experiment, experiment.run())


def _one_blas_thread() -> AbstractContextManager[object]:
    """The matrices are small, so further threads would only wait, each on a core of its own."""
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own, which must be loaded first
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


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
        getattr(module, "check_installed", None),
    )


def _make_folder(out: PathLike) -> Path:
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {out}: {error.strerror}. Choose another place."
        ) from error
    return Path(out)
