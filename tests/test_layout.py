import ast
import importlib
import subprocess
import sys
from collections import Counter

import pytest

# Each folder imports only from those before it.
ORDER = [
    *(f"blocks.{name}" for name in ("core", "design", "library", "estimators")),
    "diagrams",
    *(
        f"runner.{name}"
        for name in (
            *("compiler", "engines", "results", "simulation", "recordings", "report"),
            *("parallel", "export", "online", "experiments", "editor", "cli"),
        )
    ),
]
LAYERS = ["blocks", "diagrams", "runner"]


def sources(root):
    return [path for layer in LAYERS for path in sorted((root / layer).rglob("*.py"))]


def rank(module):
    """A folder's place in the order. A top package's own names come after all its folders."""
    inside = [i for i, folder in enumerate(ORDER) if f"{module}.".startswith(f"{folder}.")]
    top = module.partition(".")[0]
    return inside[0] if inside else max(i for i, f in enumerate(ORDER) if f.startswith(top)) + 0.5


def imports(node, package, in_method=False):
    """The project's modules that a file imports, and whether it does so inside a method."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            targets = [alias.name for alias in child.names]
        elif isinstance(child, ast.ImportFrom):
            base = package[: len(package) - child.level + 1] if child.level else []
            targets = [".".join(filter(None, [*base, child.module, a.name])) for a in child.names]
        else:
            is_method = isinstance(node, ast.ClassDef) and isinstance(child, ast.FunctionDef)
            yield from imports(child, package, in_method or is_method)
            continue
        for target in targets:
            if target.startswith("measureloop."):
                yield target.removeprefix("measureloop."), in_method


def upward_imports(module, text):
    found = imports(ast.parse(text), ["measureloop", *module.split(".")[:-1]])
    return [name for name, in_method in found if rank(name) > rank(module) and not in_method]


def module_name(path, root):
    return ".".join(path.relative_to(root).with_suffix("").parts)


def test_imports_go_one_way(root):
    found = {
        name: upward
        for path in sources(root)
        if (upward := upward_imports(name := module_name(path, root), path.read_text("utf-8")))
    }
    assert found == {}


@pytest.mark.parametrize(
    ("text", "is_allowed"),
    [
        ("from ..engines import make_engine", True),
        ("from ..report import Plot", False),
        ("from .. import report", False),
        ("from .. import run", False),
        ("import measureloop.runner.cli", False),
        ("if TYPE_CHECKING:\n    from ..report import Plot", False),
        ("def save():\n    from ..report import Plot", False),
        ("class Result:\n    def plot(self):\n        from ..report import Plot", True),
    ],
)
def test_only_a_method_may_import_upward(text, is_allowed):
    assert (not upward_imports("runner.results.result", text)) == is_allowed


def test_every_module_and_test_is_in_a_folder_of_the_design(root):
    loose = [path for path in sources(root) if rank(module_name(path, root)) % 1]
    assert loose == [root / "blocks/__init__.py", root / "runner/__init__.py"]
    for layer in LAYERS:
        for test in (root / "tests" / layer).rglob("test_*.py"):
            assert (root / test.parent.relative_to(root / "tests") / "__init__.py").exists(), test


def test_no_two_classes_share_a_name(root):
    names = Counter(
        node.name
        for path in sources(root)
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("package", [*LAYERS, "blocks.design", "runner.export"])
def test_every_public_name_exists_and_is_no_module(package):
    module = importlib.import_module(f"measureloop.{package}")
    assert module.__all__
    for name in module.__all__:
        assert type(getattr(module, name)) is not type(module), name


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from measureloop.runner.cli.app import build_app; build_app();"
        "heavy = {'numpy', 'pydantic', 'networkx', 'pandas', 'scipy', 'matplotlib', 'numba'};"
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
