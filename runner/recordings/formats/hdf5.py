"""HDF5 files, MATLAB's version 7.3 among them, as nested mappings of arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....blocks.core.errors import InputError
from ..limits import MAX_BYTES, check_bytes, check_depth
from ..units import seconds_in
from .variables import NumericArray

# What a dataset or a group counts for at the least, so that a maze of links meets the limit too.
_LEAST_BYTES = 2**14


class Hdf5Reader:
    """Reads what a file holds itself. `outside` lists the links and data that lead elsewhere.

    `gather` makes one value of those that the references of a MATLAB cell array point to.
    """

    def __init__(self, gather: Callable[[list[Any]], Any] | None = None) -> None:
        self.gather, self.size = gather, 0
        self.outside: list[str] = []
        self.has_objects = False

    def read(self, node: Any, depth: int = 0) -> Any:
        import h5py

        check_depth(depth)
        self.size += max(getattr(node, "nbytes", 0), _LEAST_BYTES)
        check_bytes(self.size, MAX_BYTES, "unpacked, it")
        self.has_objects |= "MATLAB_object_decode" in node.attrs
        if {"MATLAB_sparse", "MATLAB_object_decode", "MATLAB_empty"} & set(node.attrs):
            return None
        if "pandas_type" in node.attrs:
            raise InputError("it is a pandas store. Pass pandas.read_hdf(file), or save Parquet.")
        if isinstance(node, h5py.Group):
            return self._group(node, depth)
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return None
        if node.external or node.is_virtual:
            self.outside.append(str(node.name))
            return None
        return self._matlab_array(node, depth) if self.gather else _dataset(node)

    def _group(self, group: Any, depth: int) -> dict[str, Any]:
        import h5py

        inner = {} if self.gather else _scalars(group)
        for key in group:
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                self.outside.append(f"{group.name.rstrip('/')}/{key}")
            elif isinstance(link, h5py.HardLink) and not str(key).startswith("#"):
                inner[key] = self.read(node := group[key], depth + 1)
                if isinstance(node, h5py.Dataset) and not self.gather:
                    inner |= {f"{key}.{name}": value for name, value in _scalars(node).items()}
        return {key: value for key, value in inner.items() if value is not None}

    def _matlab_array(self, node: Any, depth: int) -> Any:
        import h5py

        values = np.asarray(node[()]).T
        if node.attrs.get("MATLAB_class") == b"char":
            return np.array("".join(map(chr, values.flat)))
        if self.gather and h5py.check_dtype(ref=node.dtype):
            return self.gather([self.read(node.file[link], depth + 1) for link in values.flat])
        # Complex numbers are stored as pairs, and are no signal.
        return None if values.dtype.names else values


def check_self_contained(file: Any) -> None:
    """Refuse a file that leads outside itself or past the limit, before a library reads it all."""
    import h5py

    sizes = []

    def visit(name: str, link: Any) -> str | None:
        node = file[name] if isinstance(link, h5py.HardLink) else None
        sizes.append(getattr(node, "nbytes", 0))
        is_outside = isinstance(node, h5py.Dataset) and (node.external or node.is_virtual)
        return name if node is None or is_outside else None

    if name := file.visititems_links(visit):
        raise InputError(f"{name!r} is a link, which is not followed. Save the data in the file.")
    check_bytes(sum(sizes), MAX_BYTES, "unpacked, it")


def _scalars(node: Any) -> dict[str, Any]:
    """The attributes that are single numbers, such as a sample rate."""
    found = {}
    for key in node.attrs:
        about = node.attrs.get_id(key)
        if about.dtype.kind in "iuf" and about.shape in ((), (1,)):
            found[key] = float(np.ravel(node.attrs[key])[0])
    return found


def _dataset(node: Any) -> Any:
    """With the unit, scale and fill value that netCDF's conventions put in attributes."""
    if node.dtype.kind not in "biuf":
        is_text = node.dtype.kind == "S" or (node.dtype.metadata or {}).get("vlen") in (str, bytes)
        if is_text:
            return np.asarray(node.asstr(errors="replace")[()], str)
        return np.asarray(node[()]) if node.dtype.names else None
    values, stated = np.array(node[()], float), _scalars(node)
    if not values.size:
        return None
    if "_FillValue" in stated:
        values[values == stated["_FillValue"]] = np.nan
    values = values * stated.get("scale_factor", 1) + stated.get("add_offset", 0)
    keys = [key for key in node.attrs if key.casefold() in ("unit", "units")]
    text = np.ravel(node.attrs[keys[0]])[0] if keys else ""
    unit = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    count, since, _ = unit.partition(" since ")
    return NumericArray(np.asarray(values), count if since and seconds_in(count) else unit)
