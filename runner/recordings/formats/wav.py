"""WAV files, through scipy."""

import io
import warnings

from ..limits import check_shape
from ..table import CUT_SHORT, Field, Options, RawTable


def read_wav(raw: bytes, options: Options) -> list[RawTable]:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True, action="always") as caught:
        rate, samples = wavfile.read(io.BytesIO(raw))
    channels = samples.reshape(len(samples), -1).T
    check_shape(*channels.shape[::-1])
    table = RawTable([], dt=1 / rate)
    if any("EOF" in str(warning.message) for warning in caught or ()):
        table.notes.append(CUT_SHORT)
    # Samples of 8 bits have no sign, and those of 24 fill the top of 32.
    full = 1 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.itemsize - 1)
    offset = full * (samples.dtype.kind == "u")
    if full != 1:
        table.notes.append("The samples are scaled so that full scale is 1.")
    for place, channel in enumerate(channels, 1):
        values = (channel.astype(float) - offset) / full
        table.fields.append(Field(f"channel {place}", "", values, place=place))
    return [table]
