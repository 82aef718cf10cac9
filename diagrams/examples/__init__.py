"""The shipped example diagrams: the JSON files in this folder."""

from pathlib import Path

from ...blocks.core.errors import InputError, suggest


def example_paths() -> dict[str, Path]:
    """List the shipped example diagrams.

    Returns
    -------
    dict
        Each example's file, by the name that `load` takes.

    Examples
    --------
    >>> from measureloop.diagrams import example_paths
    >>> example_paths()["weighing"].name
    'weighing.json'
    """
    return dict(sorted((path.stem, path) for path in Path(__file__).parent.glob("*.json")))


def example_path(name: str) -> Path:
    paths = example_paths()
    if name not in paths:
        raise InputError(f"there is no example {name!r}. {suggest(name, paths)}")
    return paths[name]


def example_logs() -> dict[str, Path]:
    """The simulated recordings to try `calibrate` on, by file name."""
    return {path.name: path for path in Path(__file__).parent.glob("*.csv")}
