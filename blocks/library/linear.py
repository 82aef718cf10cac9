"""Linear time-invariant models."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from ..core.binding import expect_numbers
from ..core.block import Context, Setup
from ..core.dynamics import Dynamics, Integrable
from ..core.errors import InputError
from ..core.kernels import Vec
from ..core.parameters import Matrix, Positive, Vector, as_vector
from ..core.roots import Roots, as_complex
from ..design.conversion import parameters_of, transfer_parameters_of
from ..design.discretisation import Method, discretise, matched
from ..design.models import Matrices, at_period, cascade, checked_matrices, realise, steady_state
from ..design.zeros_poles import ZerosPoles
from .linear_kernels import channelwise_setup, linear_setup


def _check_method(continuous: bool, method: str, prewarp: float | None) -> None:
    if method != "zoh" and not continuous:
        raise InputError(f"method {method!r} discretises a model in s. Set continuous to true.")
    if prewarp is not None and method != "tustin":
        raise InputError('prewarp belongs to Tustin\'s method. Set method to "tustin".')


def _timebase(continuous: bool, sample_time: float | None) -> Any:
    if continuous and sample_time:
        raise InputError("a continuous model has no sample_time. Drop one of the two.")
    return 0 if continuous else sample_time or True


class StateSpace(Integrable):
    """x(k+1) = A·x + B·u, y = C·x + D·u. With D = 0 it has no feedthrough.

    The output `state` is x(k). A missing input keeps its last value.

    Parameters
    ----------
    A, B, C
        The state, input and output matrices, as lists of rows.
    D
        The feedthrough matrix. None is zero.
    x0
        The initial state: one number, or one for each state.
    continuous
        Whether the model is dx/dt = A·x + B·u. It is then discretised at the block's period.
    sample_time
        The period in seconds that a discrete model was made for. The block refuses to run at
        another. None accepts any.
    method
        How a continuous model is discretised. "zoh" is exact for an input held over each period.
        "foh" (first-order hold), "tustin", "euler" and "backward_diff" make it a sampled block.
    prewarp
        The frequency in hertz at which "tustin" keeps the gain and the phase exactly.

    Examples
    --------
    >>> from measureloop.blocks import StateSpace, Step
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=1)
    >>> _ = d.add("lag", StateSpace(A=-1, B=1, C=1, continuous=True), d.add("step", Step()))
    >>> run(d, steps=3)["lag"].round(3).tolist()
    [0.0, 0.632, 0.865]
    """

    outputs: ClassVar[tuple[str, ...]] = ("y", "state")
    absorbs_missing: ClassVar[bool] = True

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix | None = None
    x0: Vector = 0.0
    continuous: bool = False
    sample_time: Positive | None = None
    method: Method = "zoh"
    prewarp: Positive | None = None

    @classmethod
    def from_control(cls, system: Any, **parameters: Any) -> Self:
        """Make the block from a python-control or scipy system.

        Parameters
        ----------
        system
            A linear system, continuous or discrete: state space, transfer function or zeros and
            poles. Or what scipy's filter designs return, an array of second-order sections or the
            tuple (zeros, poles, gain), which is discrete unless you pass `continuous=True`.
        **parameters
            Further parameters of the block, such as `x0` or `every`.

        Returns
        -------
        StateSpace
            The block, with `continuous` and `sample_time` taken from the system.
        """
        return cls(**parameters_of(system, parameters))

    from_scipy: ClassVar = from_control

    def to_control(self) -> Any:
        """Convert the model for python-control.

        Returns
        -------
        control.StateSpace
            Continuous or discrete, as the block is. It does not hold `x0`.
        """
        import control

        return control.ss(*self.matrices(), _timebase(self.continuous, self.sample_time))

    def to_scipy(self) -> Any:
        """Convert the model for scipy.

        Returns
        -------
        scipy.signal.StateSpace
            Continuous or discrete, as the block is. It does not hold `x0`.
        """
        from scipy import signal

        dt = _timebase(self.continuous, self.sample_time)
        return signal.StateSpace(*self.matrices(), **({"dt": dt} if dt else {}))

    def matrices(self) -> Matrices:
        """The model as it was given, not discretised.

        Returns
        -------
        Matrices
            The named tuple (A, B, C, D) of two-dimensional arrays.
        """
        expect_numbers(self)
        return checked_matrices(self.A, self.B, self.C, self.D)

    def check_parameters(self) -> None:
        as_vector(self.x0, len(self.matrices().A), "x0")
        _timebase(self.continuous, self.sample_time)
        _check_method(self.continuous, self.method, self.prewarp)

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return dict(zip(self.outputs, self.matrices().C.shape, strict=True))

    def setup(self, context: Context) -> Setup:
        if self.continuous:
            model = discretise(self.matrices(), context.dt, self.method, self.prewarp)
        else:
            model = at_period(self.matrices(), False, self.sample_time, context.dt)
        return linear_setup(model, as_vector(self.x0, len(model.A), "x0"), context)

    def is_continuous(self) -> bool:
        return self.continuous and self.method == "zoh"

    def dynamics(self, context: Context) -> Dynamics:
        A, B, C, D = self.matrices()
        return Dynamics(("u",), (A, B, np.vstack([C, np.eye(len(A))]), np.vstack([D, 0 * B])))


class TransferFunction(Integrable):
    """y = num / den · u, in z or, if `continuous`, in s. It acts on each channel of u.

    Give `num` and `den`; or `zeros`, `poles` and `gain`; or `sections`. Above order 4 or so in z,
    prefer one of the last two, since rounding a polynomial's coefficients moves clustered roots.
    It has feedthrough if it has as many zeros as poles. A missing input keeps its last value.

    Parameters
    ----------
    num, den
        The coefficients in descending powers of z, or of s. The degree of num may not exceed that
        of den.
    continuous
        Whether the powers are of s. The model is then discretised at the block's period.
    sample_time
        The period in seconds that a discrete model was made for. The block refuses to run at
        another. None accepts any.
    zeros, poles
        The roots of the numerator and of the denominator. Each is a number, or the pair
        [real, imaginary], and a complex one needs its conjugate in the list.
    gain
        The factor in front of ∏(z − zeros) / ∏(z − poles), or of the same in s.
    sections
        Second-order sections in series, as scipy gives them: rows of [b0, b1, b2, a0, a1, a2].
    initial
        It starts at rest under the constant input that gives this output: one number, or one for
        each channel.
    method
        How a continuous model is discretised. "zoh" is exact for an input held over each period.
        "foh" (first-order hold), "tustin", "matched" (zeros and poles), "euler" and
        "backward_diff" make it a sampled block.
    prewarp
        The frequency in hertz at which "tustin" keeps the gain and the phase exactly.

    Examples
    --------
    >>> from measureloop.blocks import Step, TransferFunction
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=1)
    >>> _ = d.add("lag", TransferFunction([0.5], [1, -0.5]), d.add("step", Step()))
    >>> run(d, steps=4)["lag"].tolist()
    [0.0, 0.5, 0.75, 0.875]
    """

    absorbs_missing: ClassVar[bool] = True

    num: Vector | None = None
    den: Vector | None = None
    continuous: bool = False
    sample_time: Positive | None = None
    zeros: Roots = Field(default=(), kw_only=True)
    poles: Roots | None = Field(default=None, kw_only=True)
    gain: float = Field(default=1.0, kw_only=True)
    sections: Matrix | None = Field(default=None, kw_only=True)
    initial: Vector = Field(default=0.0, kw_only=True)
    method: Literal[Method, "matched"] = Field(default="zoh", kw_only=True)
    prewarp: Positive | None = Field(default=None, kw_only=True)

    @classmethod
    def from_control(cls, system: Any, **parameters: Any) -> Self:
        """Make the block from a python-control or scipy system.

        Parameters
        ----------
        system
            A linear system with one input and one output, continuous or discrete. Or what scipy's
            filter designs return, an array of second-order sections or the tuple (zeros, poles,
            gain), which is discrete unless you pass `continuous=True`.
        **parameters
            Further parameters of the block, such as `every`.

        Returns
        -------
        TransferFunction
            The block, with `continuous` and `sample_time` taken from the system. It has zeros and
            poles in place of `num` and `den` if polynomials would lose accuracy.
        """
        return cls(**transfer_parameters_of(system, parameters))

    from_scipy: ClassVar = from_control

    def to_control(self) -> Any:
        """Convert the model for python-control.

        Returns
        -------
        control.TransferFunction or control.StateSpace
            Continuous or discrete, as the block is. Zeros and poles, and sections, become a state
            space, since python-control would multiply them out.
        """
        import control

        dt = _timebase(self.continuous, self.sample_time)
        if self.den is None:
            return control.ss(*self.matrices(), dt)
        return control.tf(*self.polynomials(), dt)

    def to_scipy(self) -> Any:
        """Convert the model for scipy.

        Returns
        -------
        scipy.signal.TransferFunction or scipy.signal.ZerosPolesGain
            Continuous or discrete, as the block is. It is the first if the block has `den`.
        """
        from scipy import signal

        dt = _timebase(self.continuous, self.sample_time)
        expect_numbers(self)
        timing = {"dt": dt} if dt else {}
        if self.den is None:
            return signal.ZerosPolesGain(*self._factors(), **timing)
        return signal.TransferFunction(self.num, self.den, **timing)

    def polynomials(self) -> tuple[Vec, Vec]:
        """The numerator and the denominator, in whichever form the block was given.

        Returns
        -------
        num, den
            The coefficients in descending powers, for display: the block does not run on them.
        """
        expect_numbers(self)
        if self.den is None:
            return self._factors().polynomials()
        return np.array(self.num, float, ndmin=1), np.array(self.den, float, ndmin=1)

    def matrices(self) -> Matrices:
        """The model of one channel as a state space, not discretised.

        Returns
        -------
        Matrices
            The named tuple (A, B, C, D) of two-dimensional arrays.
        """
        expect_numbers(self)
        if self.den is None:
            return cascade(self._factors(), self.continuous)
        return realise(*self.polynomials(), self.continuous)

    def _factors(self) -> ZerosPoles:
        if self.sections is not None:
            return ZerosPoles.of_sections(self.sections)
        if self.poles is not None:
            return ZerosPoles(as_complex(self.zeros), as_complex(self.poles), self.gain)
        return ZerosPoles.of_polynomials(*self.polynomials())

    def check_parameters(self) -> None:
        forms = "Give num and den; or zeros, poles and gain; or sections."
        is_polynomial = self.num is not None or self.den is not None
        is_factored = self.poles is not None or len(self.zeros) > 0 or self.gain != 1
        if is_polynomial + is_factored + (self.sections is not None) > 1:
            raise InputError(f"it is given in two forms. {forms}")
        needed = ("poles",) if is_factored else ("num", "den") if self.sections is None else ()
        for name in needed:
            if getattr(self, name) is None:
                raise InputError(f"parameter {name!r} is missing. {forms}")
        with np.errstate(all="ignore"):
            if not math.isfinite(sum(matrix.sum() for matrix in self.matrices())):
                raise InputError(
                    "its coefficients are too large to compute with. Check their units."
                )
        _timebase(self.continuous, self.sample_time)
        _check_method(self.continuous, self.method, self.prewarp)

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"y": max(inputs["u"], np.size(self.initial))}

    def setup(self, context: Context) -> Setup:
        model = self._sampled(context.dt)
        initial = as_vector(self.initial, context.inputs["u"], "initial")
        rest = np.zeros(len(model.A))
        if initial.any() and model.B.any():  # a plain gain has no state to set
            is_same_state = self.is_continuous()
            rest = steady_state(self.matrices() if is_same_state else model, is_same_state)
        x0 = np.outer(initial, rest)
        if len(initial) == 1:
            return linear_setup(model, x0[0], context)
        return channelwise_setup(model, x0)

    def _sampled(self, dt: float) -> Matrices:
        if not self.continuous:
            return at_period(self.matrices(), False, self.sample_time, dt)
        if self.method == "matched":
            return cascade(matched(self._factors(), dt), continuous=False)
        return discretise(self.matrices(), dt, self.method, self.prewarp)

    def is_continuous(self) -> bool:
        return self.continuous and self.method == "zoh"

    def dynamics(self, context: Context) -> Dynamics:
        channels = np.eye(context.inputs["u"])
        return Dynamics(("u",), Matrices(*(np.kron(channels, M) for M in self.matrices())))
