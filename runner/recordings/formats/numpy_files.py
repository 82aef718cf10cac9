"""NumPy's .npy and .npz files, without pickles."""

import io
import math
import zipfile

import numpy as np

from ....blocks.core.errors import InputError
from ..limits import MAX_BYTES, check_bytes


def read_npy(raw: bytes) -> np.ndarray:
    stream = io.BytesIO(raw)
    formats = np.lib.format
    version = formats.read_magic(stream)
    read_header = (
        formats.read_array_header_1_0 if version[0] == 1 else formats.read_array_header_2_0
    )
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(
            "it holds pickled Python objects, which are not safe to load. Save plain arrays."
        )
    if math.prod(shape) * dtype.itemsize > len(raw):
        raise InputError(f"it is cut short: an array of shape {shape} needs more bytes.")
    return np.load(io.BytesIO(raw), allow_pickle=False)


def read_npz(archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
    members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
    check_bytes(sum(each.file_size for each in members), MAX_BYTES, "unpacked, it")
    return {each.filename[:-4]: read_npy(archive.read(each)) for each in members}
