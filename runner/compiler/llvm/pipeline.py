"""A numba pipeline that stops at LLVM's text form, which halves the time to compile.

Left alone, numba optimises and assembles each helper together with all those below it. The engine
discards that work, since it optimises the whole kernel once its sizes are known.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The hooks below are numba's internals, so a release newer than this takes the ordinary way.
_NEWEST_CHECKED = (0, 68)


class _TextOnly(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        """There is no machine code to hand an environment to."""
        return SimpleNamespace(set_env=lambda *_: None)

    def _optimize_functions(self, ll_module: Any) -> None: ...

    def _optimize_final_module(self) -> None: ...

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _TextCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _TextOnly(target.codegen(), "kernel"), *rest)


PIPELINE = _TextCompiler if numba.version_info.short <= _NEWEST_CHECKED else Compiler
