"""Filters that scipy designs for the block's own period, from frequencies in hertz."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ..core.binding import expect_numbers
from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Call, Mat, Vec, keep_present
from ..core.parameters import Positive, Vector, Width, as_vector
from .dynamics import ring_buffer

Order = Annotated[int, Field(ge=1, le=20)]
Design = Literal["butterworth", "bessel", "chebyshev"]
Ripple = Annotated[float, Field(ge=1e-6, le=20)]

_RIPPLE = 1.0
_LEAST_SHARE = 1e-12  # of the sample rate, between a frequency and 0 or the Nyquist frequency
_MOST_GAIN_ERROR = 1e-3  # that the rounding of a section's coefficients may cause


class LinearFilter(Block):
    """A filter for each channel, which starts in the steady state of its parameter `initial`."""

    absorbs_missing: ClassVar[bool] = True

    def _started(self, context: Context, steady: Vec, dc_gain: float) -> tuple[Any, list[Any]]:
        """The state, and the kernels that put the input into `held`.

        `steady` is a channel's column of `delays` after an input of 1 for ever.
        """
        initial = self.__dict__["initial"]
        held = as_vector(0.0 if initial is None else initial, context.inputs["u"], "initial")
        delays = steady[:, None] * ring_buffer(len(steady), held)
        state = {"y": dc_gain * held, "held": held, "delays": delays}
        if initial is not None:
            return state, [keep_present]
        return state | {"started": 0 * held}, [Call(start_steady, steady=steady), keep_present]


def start_steady(u: Vec, delays: Mat, started: Vec, steady: Vec) -> None:
    for i in range(len(u)):
        if started[i] == 0.0 and not math.isnan(u[i]):
            started[i] = 1.0
            for row in range(len(steady)):
                delays[row, i] = steady[row] * u[i]


class SectionFilter(LinearFilter):
    """A recursive filter, run as second-order sections."""

    @abstractmethod
    def _design(self, dt: float) -> Mat: ...

    def sections(self, dt: float) -> Mat:
        """Design the filter.

        Parameters
        ----------
        dt
            The block's period, in seconds.

        Returns
        -------
        ndarray
            A row b0, b1, b2, 1, a1, a2 for each section, as `scipy.signal.sosfreqz` takes them.
        """
        expect_numbers(self)
        sections = self._design(dt)
        _check_conditioning(sections, dt)
        return sections

    def setup(self, context: Context) -> Setup:
        sections = self.sections(context.dt)
        b, a = sections[:, :3], sections[:, 3:]
        levels = np.cumprod([1.0, *(b.sum(axis=1) / a.sum(axis=1))])  # between the sections
        terms = b * levels[:-1, None] - a * levels[1:, None]
        steady = np.column_stack([terms[:, 1] + terms[:, 2], terms[:, 2]]).ravel()
        state, calls = self._started(context, steady, levels[-1])
        return Setup(state, {"sections": sections}, output=[*calls, run_sections])


def run_sections(held: Vec, y: Vec, delays: Mat, sections: Mat) -> None:
    """The transposed direct form II, in the order of scipy's `sosfilt`."""
    for i in range(len(y)):
        x = held[i]
        for s in range(sections.shape[0]):
            out = sections[s, 0] * x + delays[2 * s, i]
            delays[2 * s, i] = sections[s, 1] * x - sections[s, 4] * out + delays[2 * s + 1, i]
            delays[2 * s + 1, i] = sections[s, 2] * x - sections[s, 5] * out
            x = out
        y[i] = x


def _check_conditioning(sections: Mat, dt: float) -> None:
    """Refuse poles so near z = ±1 that the rounding of the coefficients decides the gain."""
    a1, a2 = sections[:, 4], sections[:, 5]
    if not min((1 + a2 - abs(a1)).min(), (1 - a2).min()) > math.ulp(1.0) / _MOST_GAIN_ERROR:
        raise InputError(
            f"at a sample rate of {1 / dt:g} Hz, rounding would spoil a filter this slow, narrow "
            "or close to half that rate. Check that its frequency is in hertz. Run a slow filter "
            "less often, with `every`."
        )


def _check_frequency(name: str, frequency: float, dt: float) -> None:
    if frequency * dt < _LEAST_SHARE:
        raise InputError(
            f"{name} = {frequency:g} Hz is too far below the sample rate of {1 / dt:g} Hz. "
            "Raise it, or run the block less often, with `every`."
        )
    if frequency * dt >= 0.5 - _LEAST_SHARE:
        raise InputError(
            f"{name} = {frequency:g} Hz is not below {0.5 / dt:g} Hz, the Nyquist frequency of its "
            f"period of {dt:g} s. Lower it (it is in hertz, not rad/s), or make the period shorter "
            f"than {0.5 / frequency:g} s with `dt` or `every`."
        )


class ClassicalFilter(SectionFilter):
    """A Butterworth, Bessel or Chebyshev filter. Subclasses declare `order`, `design`, `ripple`."""

    band: ClassVar[str]
    edges: ClassVar[tuple[str, ...]] = ("frequency",)  # the parameters that bound the band

    def check_parameters(self) -> None:
        given = self.__dict__
        if given["ripple"] != _RIPPLE and given["design"] != "chebyshev":
            raise InputError('ripple belongs to design = "chebyshev". Set that, or drop it.')
        if len(self.edges) == 2 and given["low"] >= given["high"]:
            raise InputError(
                f"low = {given['low']:g} Hz is not below high = {given['high']:g} Hz. Swap them."
            )

    def _design(self, dt: float) -> Mat:
        from scipy import signal

        given = self.__dict__
        for name in self.edges:
            _check_frequency(name, given[name], dt)
        edges = np.squeeze([given[name] for name in self.edges])
        options: Mapping[str, Any] = {"btype": self.band, "output": "sos", "fs": 1 / dt}
        if given["design"] == "bessel":
            return np.array(signal.bessel(given["order"], edges, norm="mag", **options))
        if given["design"] == "chebyshev":
            return np.array(signal.cheby1(given["order"], given["ripple"], edges, **options))
        return np.array(signal.butter(given["order"], edges, **options))


class LowPass(ClassicalFilter):
    """y = u without what lies above `frequency`.

    It runs as second-order sections. A missing input keeps its last value.

    Parameters
    ----------
    frequency
        The cut-off in hertz, where the gain is −3 dB.
    order
        The number of poles. Each adds 20 dB per decade to the slope.
    design
        "butterworth" is flat in its pass band. "bessel" hardly overshoots a step. "chebyshev" (type
        I) falls off fastest, and its band ends where the gain leaves the ripple.
    ripple
        A Chebyshev filter's ripple in its pass band, in decibels.
    initial
        The input before the first tick, on which the filter has settled: one number, or one for
        each channel. None takes the first sample, so that the filter starts without a kick.

    Examples
    --------
    >>> from measureloop.blocks import LowPass, Step
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=0.01)
    >>> _ = d.add("smooth", LowPass(frequency=10, initial=None), d.add("load", Step(0.02, 5, 6)))
    >>> run(d, steps=6)["smooth"].round(2).tolist()
    [5.0, 5.0, 5.07, 5.28, 5.56, 5.8]
    """

    band: ClassVar[str] = "lowpass"

    frequency: Positive
    order: Order = 2
    design: Design = "butterworth"
    ripple: Ripple = _RIPPLE
    initial: Vector | None = 0.0


class HighPass(ClassicalFilter):
    """y = u without what lies below `frequency`.

    It runs as second-order sections. A missing input keeps its last value.

    Parameters
    ----------
    frequency
        The cut-off in hertz, where the gain is −3 dB.
    order
        The number of poles. Each adds 20 dB per decade to the slope.
    design
        "butterworth" is flat in its pass band. "bessel" hardly overshoots a step. "chebyshev" (type
        I) falls off fastest, and its band ends where the gain leaves the ripple.
    ripple
        A Chebyshev filter's ripple in its pass band, in decibels.
    initial
        The input before the first tick, on which the filter has settled: one number, or one for
        each channel. None takes the first sample, so that the filter starts without a kick.
    """

    band: ClassVar[str] = "highpass"

    frequency: Positive
    order: Order = 2
    design: Design = "butterworth"
    ripple: Ripple = _RIPPLE
    initial: Vector | None = 0.0


class BandPass(ClassicalFilter):
    """y = the part of u between the frequencies `low` and `high`.

    It runs as second-order sections. A missing input keeps its last value.

    Parameters
    ----------
    low, high
        The edges of the band in hertz, where the gain is −3 dB.
    order
        The number of poles at each edge.
    design
        "butterworth" is flat in its pass band. "bessel" hardly overshoots a step. "chebyshev" (type
        I) falls off fastest, and its band ends where the gain leaves the ripple.
    ripple
        A Chebyshev filter's ripple in its pass band, in decibels.
    initial
        The input before the first tick, on which the filter has settled: one number, or one for
        each channel. None takes the first sample, so that the filter starts without a kick.
    """

    band: ClassVar[str] = "bandpass"
    edges: ClassVar[tuple[str, ...]] = ("low", "high")

    low: Positive
    high: Positive
    order: Order = 2
    design: Design = "butterworth"
    ripple: Ripple = _RIPPLE
    initial: Vector | None = 0.0


class BandStop(ClassicalFilter):
    """y = u without the part between the frequencies `low` and `high`.

    It runs as second-order sections. A missing input keeps its last value.

    Parameters
    ----------
    low, high
        The edges of the band in hertz, where the gain is −3 dB.
    order
        The number of poles at each edge.
    design
        "butterworth" is flat in its pass band. "bessel" hardly overshoots a step. "chebyshev" (type
        I) falls off fastest, and its band ends where the gain leaves the ripple.
    ripple
        A Chebyshev filter's ripple in its pass band, in decibels.
    initial
        The input before the first tick, on which the filter has settled: one number, or one for
        each channel. None takes the first sample, so that the filter starts without a kick.
    """

    band: ClassVar[str] = "bandstop"
    edges: ClassVar[tuple[str, ...]] = ("low", "high")

    low: Positive
    high: Positive
    order: Order = 2
    design: Design = "butterworth"
    ripple: Ripple = _RIPPLE
    initial: Vector | None = 0.0


class Notch(SectionFilter):
    """y = u without one frequency, such as mains hum. Its zero lies exactly on that frequency.

    A hum that sets in dies away with the time constant quality / (π·frequency). A missing input
    keeps its last value.

    Parameters
    ----------
    frequency
        The frequency to remove, in hertz.
    quality
        The frequency divided by the notch's width at −3 dB. A higher one spares more of the
        signal, but settles later and forgives less drift of the frequency.
    initial
        The input before the first tick, on which the filter has settled: one number, or one for
        each channel. None takes the first sample, so that the filter starts without a kick.
    """

    frequency: Positive
    quality: Positive = 10.0
    initial: Vector | None = 0.0

    def _design(self, dt: float) -> Mat:
        from scipy import signal

        _check_frequency("frequency", self.frequency, dt)
        if self.frequency / self.quality >= 0.5 / dt:
            raise InputError(
                f"quality = {self.quality:g} makes the notch wider than the {0.5 / dt:g} Hz that "
                f"its sample rate holds. Raise it above {2 * self.frequency * dt:g}."
            )
        return np.reshape(signal.iirnotch(self.frequency, self.quality, fs=1 / dt), (1, 6)).astype(
            float
        )


class FIR(LinearFilter):
    """y(k) = taps[0]·u(k) + taps[1]·u(k−1) + …, with taps that are given or designed.

    A designed filter delays every frequency by (length − 1) / 2 periods. A missing input keeps its
    last value.

    Parameters
    ----------
    taps
        The coefficients. If the first is 0 and `initial` is a number, there is no feedthrough.
    frequency
        In place of taps, the cut-off in hertz, where the gain is a half; or a band's two edges.
    length
        How many taps to design. A longer filter is sharper. "highpass" and "bandstop" need an odd
        number.
    band
        What a designed filter passes. None is "lowpass" for one frequency and "bandpass" for two.
    window
        The window of the design, as in `scipy.signal.firwin`.
    initial
        The input before the first tick, on which the filter has settled: one number, or one for
        each channel. None takes the first sample, so that the filter starts without a kick.
    """

    taps: Vector | None = None
    frequency: Vector | None = None
    length: Width = 31
    band: Literal["lowpass", "highpass", "bandpass", "bandstop"] | None = None
    window: Literal["hamming", "hann", "blackman", "boxcar"] = "hamming"
    initial: Vector | None = 0.0

    def check_parameters(self) -> None:
        if (self.taps is None) == (self.frequency is None):
            raise InputError("give either taps, as a list of numbers, or a frequency in hertz.")
        if self.frequency is None:
            for name in ("length", "band", "window"):
                if getattr(self, name) != FIR.model_fields[name].default:
                    raise InputError(f"{name} is for a design, but the taps are given. Drop it.")
            return
        edges, band = np.ravel(self.frequency), self.passed_band()
        count = 2 if band.startswith("band") else 1
        if len(edges) != count or (np.diff(edges, prepend=0) <= 0).any():
            wanted = "two rising frequencies" if count == 2 else "one frequency"
            raise InputError(f"frequency = {edges.tolist()}: give a {band} {wanted} above 0.")
        if band in ("highpass", "bandstop") and self.length % 2 == 0:
            raise InputError(f"a {band} needs an odd length. Make it {self.length + 1}.")
        if self.length < 3:
            raise InputError(f"length = {self.length} is too short to design. Make it 3 or more.")

    def passed_band(self) -> str:
        """What a designed filter passes.

        Returns
        -------
        str
            `band`, or what None stands for.
        """
        return self.band or ("bandpass" if np.size(self.frequency or 0) > 1 else "lowpass")

    def coefficients(self, dt: float) -> Vec:
        """The taps, as given or designed.

        Parameters
        ----------
        dt
            The block's period, in seconds.

        Returns
        -------
        ndarray
            The weights of u(k), u(k−1) and so on.
        """
        expect_numbers(self)
        if self.frequency is None:
            return np.array(self.taps, dtype=float, ndmin=1)
        from scipy import signal

        for edge in np.ravel(self.frequency):
            _check_frequency("frequency", edge, dt)
        options: Mapping[str, Any] = {"window": self.window, "pass_zero": self.passed_band()}
        return np.array(signal.firwin(self.length, self.frequency, fs=1 / dt, **options), float)

    def setup(self, context: Context) -> Setup:
        taps = self.coefficients(context.dt)
        tails = np.cumsum(taps[::-1])[::-1]
        # The last row of delays stays 0, so that every tap has a row to add to.
        state, calls = self._started(context, np.append(tails[1:], 0.0), tails[0])
        if taps[0] or self.initial is None:
            return Setup(state, {"taps": taps}, output=[*calls, past_taps, first_tap, shift_taps])
        return Setup(state, {"taps": taps}, output=[past_taps], update=[*calls, shift_taps])


def past_taps(y: Vec, delays: Mat) -> None:
    for i in range(len(y)):
        y[i] = delays[0, i]


def first_tap(held: Vec, y: Vec, taps: Vec) -> None:
    for i in range(len(y)):
        y[i] += taps[0] * held[i]


def shift_taps(held: Vec, delays: Mat, taps: Vec) -> None:
    for i in range(len(held)):
        x = held[i]
        for row in range(len(taps) - 1):
            delays[row, i] = delays[row + 1, i] + taps[row + 1] * x
