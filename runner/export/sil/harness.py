"""Compiled code behind a flat interface: numbers in, one call, numbers out."""

import ctypes
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ....blocks.core.kernels import Vec
from ...compiler.c_toolchain import build_library, load_library
from ...compiler.translation.ir import Store

_HARNESS = """
{includes}
size_t sil_size(void) {{ return sizeof({type}); }}
void sil_start({type} *self) {{ {start} }}
void sil_exchange({type} *self, const double *given, double *taken, int output, int update)
{{
    int i, j;
{give}
    {call}
{take}
}}
"""


class Harness:
    """One instance of a struct, with the stores that are set before a call and read after it."""

    def __init__(
        self,
        files: Mapping[str, str],
        parts: Mapping[str, str],  # includes, type, start and call, as C
        place: Callable[[Store], str],
        given: Sequence[Store],
        taken: Sequence[Store],
        flags: Sequence[str] = (),
    ) -> None:
        give = _copies(given, place, "{entry} = *given++;")
        take = _copies(taken, place, "*taken++ = {entry};")
        source = "#include <stddef.h>" + _HARNESS.format(**parts, give=give, take=take)
        library = load_library(build_library({**files, "sil.c": source}, "sil.c", flags))
        library.sil_size.restype = ctypes.c_size_t
        self._arrays = [np.zeros(library.sil_size() // 8 + 1)]
        self._arrays += [np.zeros(sum(store.size for store in group)) for group in (given, taken)]
        self._pointers = [ctypes.c_void_p(array.ctypes.data) for array in self._arrays]
        self._exchange = library.sil_exchange
        library.sil_start(self._pointers[0])

    def exchange(self, given: Vec, output: bool, update: bool) -> Vec:
        self._arrays[1][:] = given
        self._exchange(*self._pointers, output, update)
        return self._arrays[2].copy()


def _copies(stores: Sequence[Store], place: Callable[[Store], str], statement: str) -> str:
    lines = []
    for store in stores:
        axes = list(zip("ij", store.shape, strict=False))
        loops = "".join(f"for ({i} = 0; {i} < {size}; {i}++) " for i, size in axes)
        entry = place(store) + "".join(f"[{i}]" for i, _ in axes)
        lines.append(f"    {loops}{statement.format(entry=entry)}")
    return "\n".join(lines)
