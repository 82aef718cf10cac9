"""Each sample is a user's file that defines `root`. An edit turns the @ in it, or in lib, to 3."""

import importlib
import json
import os
import subprocess
import sys
import textwrap

import pytest
from driving import drive

from measureloop.blocks import InputError
from measureloop.runner.compiler.fingerprint import fingerprint

LIBRARY = {
    "lib/__init__.py": "",
    "lib/deep/__init__.py": "",
    "lib/deep/values.py": "GAIN = @.0\nUNUSED = @\ndef twice(x): return GAIN * x",
    "lib/tools.py": "from .deep import values\ndef scaled(x): return values.twice(x)",
    "lib/late.py": "GAIN = @",
    "lib/fixed.py": "GAIN = 1.0\nUNUSED = @\ndef twice(x): return 2 * x\ndef other(): return @",
}
HEAD = """
import abc, collections, dataclasses, enum, functools, logging, operator, threading, typing
import numpy as np
import lib.deep.values, lib.tools, lib.fixed
from measureloop.blocks import Block, Setup, kernel
"""
BLOCK = "class root(Block):\n def output(self, u, y): y[0] = "
EDITS = {
    "package.module.GAIN": "def root(): return lib.deep.values.GAIN",
    "module under a local name": "def root():\n m = lib.deep\n return m.values.GAIN",
    "module handed on": "def f(m): return m.GAIN\ndef root(): return f(lib.deep.values)",
    "computed attribute": "def root(name): return getattr(lib.deep.values, name)",
    "imported helper": "from lib.tools import scaled\ndef root(): return scaled(1)",
    "helper in a module": "def root(): return lib.tools.scaled(1)",
    "import in the body": "def root():\n import lib.late\n return lib.late.GAIN",
    "from-import in the body": "def root():\n from lib import late\n return late.GAIN",
    "closure": "root = (lambda g: lambda: g)(@)",
    "default": "def root(g=@): return g",
    "keyword default": "def root(*, g=@): return g",
    "keyword in a call": "def root(): return dict(a@=1)",
    "comprehension": "G = @\ndef root(): return [[G for _ in 'a'] for _ in 'b']",
    "function attribute": "def root(): return root.gain\nroot.gain = @",
    "long array": "A = np.zeros(5000)\nA[2500] = @\ndef root(): return A",
    "array's shape": "A = np.zeros((@, 6 // @))\ndef root(): return A",
    "array's type": "A = np.zeros(2, 'if'[@ - 2] + '4')\ndef root(): return A",
    "masked array": "A = np.ma.array([1, 2], mask=[0, @ - 2])\ndef root(): return A",
    "sign of zero": "Z = (@ - 2.5) * 0.0\ndef root(): return Z",
    "complex": "Z = @j\ndef root(): return Z",
    "dict and list": "C = {'a': [1, {'b': @}]}\ndef root(): return C['a'][1]['b']",
    "dict of helpers": "T = {'a': lambda: @}\ndef root(k): return T[k]()",
    "set": "S = {'a', 'b', 'c', ('d', @), abs, lambda: 0}\ndef root(k): return k in S",
    "literal set": "def root(k): return k in {'a', 'b', 'c', 'd@'}",
    "deep nesting": "C = [@]\nfor _ in range(3000): C = [C]\ndef root(): return C",
    "class attribute": "class C: GAIN = @\ndef root(): return C.GAIN",
    "enum": "class E(enum.Enum): A = @\ndef root(): return E.A.value",
    "enum member": "M = enum.IntEnum('E', {'A': @}).A\ndef root(): return M",
    "namedtuple": "P = collections.namedtuple('P', 'a b')(1, @)\ndef root(): return P.b",
    "namedtuple's fields": "P = collections.namedtuple('P', ['a b', 'b a'][@ - 2])(1, 2)\n"
    "def root(): return P.b",
    "private attribute": "class C: pass\nc = C()\nc._g = @\ndef root(): return c._g",
    "slots": "@dataclasses.dataclass(slots=True)\nclass C: g: int\nc = C(@)\nroot = lambda: c.g",
    "dataclass default": "@dataclasses.dataclass\nclass C: g: int = @\nroot = lambda: C().g",
    "abstract base": "class C(abc.ABC):\n def __call__(s): return s.g\nroot = C()\nroot.g = @",
    "namespace": "import types\nc = types.SimpleNamespace(g=@)\ndef root(): return c.g",
    "bound method": "class C:\n def f(s): return s.g\nc = C()\nc.g = @\nroot = c.f",
    "property": "class C:\n @property\n def g(s): return @\nc = C()\nroot = lambda: c.g",
    "partial": "root = functools.partial(lambda x, g: g * x, g=@)",
    "partial's function": "root = functools.partial(lib.tools.scaled, 1)",
    "cached helper": "@functools.cache\ndef f(): return @\ndef root(): return f()",
    "decorated": "@np.errstate(all='ignore')\ndef root(): return @",
    "vectorised": "root = np.vectorize(lambda x: @ * x)",
    "library's object": "p = np.polynomial.Polynomial([1, @])\ndef root(x): return p(x)",
    "library's table": "import pandas\nT = pandas.DataFrame({'a': [1, @]})\nroot = lambda: T",
    "library's method": "f = [np.random.normal, np.random.uniform][@ - 2]\nroot = lambda: f()",
    "library's callable": "root = operator.itemgetter(@)",
    "library's function": "f = [np.sin, np.cos][@ - 2]\ndef root(x): return f(x)",
    "mutual recursion": "def f(n): return root(n - @)\ndef root(n): return f(n)",
    "list in itself": "C = [@]\nC.append(C)\ndef root(): return C",
    "set in a cycle": "def f(): return S, @\nS = {f, lambda: S}\nroot = lambda: S",
    "setup": "class root(Block):\n def setup(s, c): return Setup(constants={'g': @})",
    "plain method": BLOCK + "self.g()\n def g(self): return lib.tools.scaled(1)",
    "block's attribute": BLOCK + "self.G\n G: typing.ClassVar = @",
    "block's private attribute": BLOCK + "self._g\n _g: int = @",
    "base class": "class B(Block):\n @kernel\n def output(y): y[0] = @\nclass root(B): pass",
    "mixin": "class M:\n def g(s): return @\nclass root(M, Block): pass",
    "beside a counter": "C = {'g': @, 'n': 0}\ndef root():\n C['n'] += 1\n return C['g']",
    "copy that is changed": "W = [@]\ndef root(w=W):\n w = list(w)\n w.append(1)",
    "setter that no run calls": "G = @\n" + BLOCK + "G\n def set(s, g):\n  global G\n  G = g",
}
HARMLESS = {
    "comment": "def root():\n # version @\n return 1",
    "lines above": "exec('\\n' * @ + 'def root(): return 1')",
    "docstring": "exec('def root():\\n ' + ['', '\"text\"'][@ - 2] + '\\n return 1.5')",
    "class docstring": "class root(Block):\n 'version @'",
    "local's name": "def root():\n x@ = 1\n return x@",
    "unused names in a module": "def root(): return lib.fixed.twice(lib.fixed.GAIN)",
    "global named as an attribute": "t = @\ndef root(result): return result.t",
    "installed library": "np.errstate.edited = @\ndef root(): return np.errstate\n",
    "file and lock": "f, k = open(__file__), threading.Lock()\nf.close()\nroot = lambda: (f, k)",
}
# Calling `root` changes something outside it.
COUNTERS = {
    "list": "calls = []\ndef root():\n calls.append(1)\n return len(calls)",
    "list in a closure": "root = (lambda calls: lambda: calls.append(1))([])",
    "list as a default": "def root(calls=[]): calls.append(1)",
    "list in a partial": "root = functools.partial(lambda calls: calls.append(1), [])",
    "list in a module": "lib.calls = []\ndef root(): lib.calls.append(1)",
    "in a helper": "calls = []\ndef f(): calls.append(1)\ndef root(): f()",
    "global": "n = 0\ndef root():\n global n\n n += 1",
    "nonlocal": "def make(n=0):\n def f():\n  nonlocal n\n  n += 1\n return f\nroot = make()",
    "entry": "n = [0]\ndef root(): n[0] += 1",
    "array": "n = np.zeros(2)\ndef root(): n[:] += 1",
    "memo": "memo = {}\ndef root(k=1): memo[k + 1] = 2",
    "default dict": "log = collections.defaultdict(list)\ndef root(): log['a'].append(1)",
    "class attribute": "class C: n = 0\ndef root(): C.n += 1",
    "callable": "class C:\n n = 0\n def __call__(s): s.n += 1\nroot = C()",
    "recorder": "class C:\n def add(s): s.seen.add(1)\nc = C()\nc.seen = set()\n"
    "def root(): c.add()",
    "cached property": "class C:\n @functools.cached_property\n def g(s): return 1\nc = C()\n"
    "def root(): c.g",
    "cached helper": "f = functools.cache(lambda: 1)\ndef root(): f()",
    "iterator": "ticket = iter(range(9))\ndef root(): next(ticket)",
    "generator": "source = np.random.default_rng()\ndef root(): source.normal()",
    "logger": "log = logging.getLogger('mine')\ndef root(): log.debug('called')",
    "import in the body": "def root():\n from lib import late\n return late.GAIN",
    "block in use": "class B(Block):\n g: float = 1\ndef root(): B(2).model_copy(), B.model_fields",
}


def write(folder, files, value):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(with_value(text, value))


def with_value(text, value):
    """A decorator's @ starts its line."""
    lines = [(line[: len(line) - len(line.lstrip("@ "))], line) for line in text.split("\n")]
    return "\n".join(start + line[len(start) :].replace("@", str(value)) for start, line in lines)


@pytest.fixture
def load(tmp_path, monkeypatch):
    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] in ("lib", "mine")]:
            del sys.modules[name]

    def loaded(text, value, folder="user"):
        forget()
        write(tmp_path / folder, LIBRARY | {"mine.py": HEAD + text}, value)
        monkeypatch.syspath_prepend(tmp_path / folder)
        return importlib.import_module("mine").root

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield loaded
    forget()


def in_new_process(folder, script, **environment):
    command = [sys.executable, "-B", "-c", textwrap.dedent(script)]
    return json.loads(subprocess.check_output(command, cwd=folder, env=os.environ | environment))


@pytest.mark.parametrize("case", EDITS)
def test_an_edit_changes_it(case, load):
    before, again, after = (fingerprint(load(EDITS[case], value)) for value in (2, 2, 3))
    assert before == again != after


@pytest.mark.parametrize("case", HARMLESS)
def test_a_harmless_edit_does_not(case, load, monkeypatch):
    monkeypatch.setattr("numpy.errstate.edited", 0, raising=False)
    assert fingerprint(load(HARMLESS[case], 2)) == fingerprint(load(HARMLESS[case], 3))


@pytest.mark.parametrize("case", COUNTERS)
def test_running_the_code_does_not(case, load):
    before = fingerprint(root := load(COUNTERS[case], 2))
    root()
    assert fingerprint(root) == before


def test_an_installed_package_counts_if_it_defines_the_block_or_is_compiled(load):
    def marks(text, **options):
        return {fingerprint(load(text, value, "site-packages"), **options) for value in (2, 3)}

    assert len(marks(EDITS["base class"])) == 2
    assert len(marks(EDITS["helper in a module"])) == 1
    assert len(marks(EDITS["helper in a module"], compiled=True)) == 2


def test_a_library_that_is_imported_in_the_body_is_not_loaded(monkeypatch):
    def root():
        import filterpy

        return filterpy

    monkeypatch.delitem(sys.modules, "filterpy", raising=False)
    fingerprint(root)
    assert "filterpy" not in sys.modules


def test_it_is_the_same_in_every_process_and_needs_no_numba(tmp_path):
    samples = [*EDITS.values(), *COUNTERS.values()]
    write(tmp_path, LIBRARY | {f"m{i}.py": HEAD + text for i, text in enumerate(samples)}, 2)
    script = f"""
        import importlib, json, sys
        from measureloop.runner.compiler.fingerprint import fingerprint
        roots = [importlib.import_module(f"m{{i}}").root for i in range({len(samples)})]
        print(json.dumps([fingerprint(root).digest for root in roots]))
        assert "numba" not in sys.modules
    """
    first, second = (in_new_process(tmp_path, script, PYTHONHASHSEED=seed) for seed in "12")
    assert first == second


# What stands above a kernel, and an expression in it whose value is @.
KERNELS = {
    "constant": ("", "lib.deep.values.GAIN"),
    "imported": ("from lib.tools import scaled", "scaled(1.0)"),
    "same_name": ("def scaled(x):\n return lib.tools.scaled(x)", "scaled(1.0)"),
    "closure": ("def make(g):\n def f():\n  return g\n return f\nf = make(@.0)", "f()"),
    "default": ("def f(x, g=@.0):\n return g * x", "f(1.0)"),
    "array": ("lib.deep.TABLE = np.array([0, @.0])", "lib.deep.TABLE[1]"),
    "jitted": ("import numba\nlib.f = numba.njit(lib.deep.values.twice)", "lib.f(1.0)"),
    # Export and the C engine refuse these two.
    "_enum": ("class E(enum.Enum): A = @.0", "E.A.value"),
    "_namedtuple": ("P = collections.namedtuple('P', 'a b')(1.0, @.0)", "P.b"),
}


def test_all_engines_follow_an_edit_between_processes(tmp_path):
    block = "{}\nclass Own(Block):\n inputs = ()\n @kernel\n def output(y):\n  y[0] = {}"
    files = {f"k{name}.py": HEAD + block.format(*parts) for name, parts in KERNELS.items()}
    script = f"""
        import importlib, json, shutil
        from measureloop.diagrams import Diagram
        from measureloop.runner import run
        found = {{}}
        for engine in ["python", "compiled"] + ["c"] * bool(shutil.which("cc")):
            d = Diagram(1.0)
            for name in {list(KERNELS)}:
                if engine != "c" or name[0] != "_":
                    d.add(name, importlib.import_module("k" + name).Own())
            found |= {{f"{{engine}} {{k}}": y[0] for k, y in run(d, 1, engine=engine).items()}}
        print(json.dumps(found))
    """
    for value in (2, 3):
        write(tmp_path, LIBRARY | files, value)
        found = in_new_process(tmp_path, script)
        assert len(found) >= 2 * len(KERNELS)
        assert found == dict.fromkeys(found, value)


def test_the_c_engine_does_not_take_source_that_python_has_not_imported(load, tmp_path):
    text = "class root(Block):\n @kernel\n def output(u, y):\n  y[0] = @.0 * u[0]"
    block = load(text, 2)()
    write(tmp_path / "user", {"mine.py": HEAD + text}, 30)
    with pytest.raises(InputError, match=r"has changed since it was imported|needs a C compiler"):
        drive(block, [1.0], engine="c")
