"""Linear time-invariant models."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from ..core.block import Block, Context, Setup
from ..core.errors import InputError
from ..core.kernels import Mat, Vec, copy, keep_present, row_times, small
from ..core.parameters import Matrix, Positive, Vector, as_vector
from ..design.models import Matrices, at_period, checked_matrices, parameters_of, realise, timing_of


def linear_setup(model: Matrices, x0: Vec, context: Context) -> Setup:
    """A discrete model between the ports u and y. A missing input keeps its last value."""
    A, B, C, D = model
    context.expect("u", B.shape[1], "the model's inputs")
    direct = bool(D.any())
    return Setup(
        state={"x": x0, "state": x0, "y": C @ x0, "held": np.zeros(B.shape[1])},
        constants={"A": A, "B": B, "C": C} | ({"D": D} if direct else {}),
        output=[linear_output, direct_term] if direct else [linear_output],
        update=[linear_update],
    )


@small(x="n", state="n", C="1n")
def linear_output(x: Vec, state: Vec, y: Vec, C: Mat) -> None:
    copy(x, state)
    for i in range(len(y)):
        y[i] = row_times(C, i, x)


def direct_term(u: Vec, held: Vec, y: Vec, D: Mat) -> None:
    keep_present(u, held)
    for i in range(len(y)):
        y[i] += row_times(D, i, held)


@small(x="n", state="n", A="nn", B="n1")
def linear_update(u: Vec, held: Vec, state: Vec, x: Vec, A: Mat, B: Mat) -> None:
    keep_present(u, held)
    for i in range(len(x)):
        x[i] = row_times(A, i, state) + row_times(B, i, held)


def _timebase(continuous: bool, sample_time: float | None) -> Any:
    if continuous and sample_time:
        raise InputError("a continuous model has no sample_time. Drop one of the two.")
    return 0 if continuous else sample_time or True


class StateSpace(Block):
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
        Whether the model is dx/dt = A·x + B·u. It is then discretised exactly at the block's
        period, with a zero-order hold.
    sample_time
        The period in seconds that a discrete model was made for. The block refuses to run at
        another. None accepts any.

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

    @classmethod
    def from_control(cls, system: Any, **parameters: Any) -> Self:
        """Make the block from a python-control or scipy system.

        Parameters
        ----------
        system
            A linear system, continuous or discrete: state space, transfer function or zeros and
            poles.
        **parameters
            Further parameters of the block, such as `x0` or `every`.

        Returns
        -------
        StateSpace
            The block, with `continuous` and `sample_time` taken from the system.
        """
        return cls(**(parameters_of(system) | parameters))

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
        return checked_matrices(self.A, self.B, self.C, self.D)

    def check_parameters(self) -> None:
        as_vector(self.x0, len(self.matrices().A), "x0")
        _timebase(self.continuous, self.sample_time)

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return dict(zip(self.outputs, self.matrices().C.shape, strict=True))

    def setup(self, context: Context) -> Setup:
        model = at_period(self.matrices(), self.continuous, self.sample_time, context.dt)
        return linear_setup(model, as_vector(self.x0, len(model.A), "x0"), context)


class TransferFunction(Block):
    """y = num / den · u, for one input and one output. It starts at rest.

    It has feedthrough if num and den have the same degree. A missing input keeps its last value.

    Parameters
    ----------
    num, den
        The coefficients in descending powers of z, or of s. The degree of num may not exceed that
        of den.
    continuous
        Whether the powers are of s. The model is then discretised exactly at the block's period,
        with a zero-order hold.
    sample_time
        The period in seconds that a discrete model was made for. The block refuses to run at
        another. None accepts any.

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

    num: Vector
    den: Vector
    continuous: bool = False
    sample_time: Positive | None = None

    @classmethod
    def from_control(cls, system: Any, **parameters: Any) -> Self:
        """Make the block from a python-control or scipy system.

        Parameters
        ----------
        system
            A linear system with one input and one output, continuous or discrete.
        **parameters
            Further parameters of the block, such as `every`.

        Returns
        -------
        TransferFunction
            The block, with `continuous` and `sample_time` taken from the system.
        """
        timing, system = timing_of(system), system.to_tf()
        in_control = hasattr(system, "ninputs")
        if not (system.issiso() if in_control else np.ndim(system.num) == 1):
            raise InputError("it has several inputs or outputs. Use StateSpace.from_control.")
        num, den = (system.num[0][0], system.den[0][0]) if in_control else (system.num, system.den)
        return cls(num, den, **(timing | parameters))

    from_scipy: ClassVar = from_control

    def to_control(self) -> Any:
        """Convert the model for python-control.

        Returns
        -------
        control.TransferFunction
            Continuous or discrete, as the block is.
        """
        import control

        dt = _timebase(self.continuous, self.sample_time)
        return control.tf(np.atleast_1d(self.num), np.atleast_1d(self.den), dt)

    def to_scipy(self) -> Any:
        """Convert the model for scipy.

        Returns
        -------
        scipy.signal.TransferFunction
            Continuous or discrete, as the block is.
        """
        from scipy import signal

        dt = _timebase(self.continuous, self.sample_time)
        return signal.TransferFunction(self.num, self.den, **({"dt": dt} if dt else {}))

    def check_parameters(self) -> None:
        realise(self.num, self.den)
        _timebase(self.continuous, self.sample_time)

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {}

    def setup(self, context: Context) -> Setup:
        model = realise(self.num, self.den)
        model = at_period(model, self.continuous, self.sample_time, context.dt)
        return linear_setup(model, np.zeros(len(model.A)), context)
