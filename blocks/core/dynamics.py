"""How a block states its differential equation, for a solver to integrate with its neighbours'."""

from collections.abc import Sequence
from dataclasses import dataclass

from .block import Block, Context
from .kernels import Call, Function, Mat, copy

_STATE_AS_OUTPUT = (Call(copy, source="x", target="y"),)


@dataclass(frozen=True)
class Dynamics:
    """The equations of a block's state `x`: either a linear model, or kernels.

    Attributes
    ----------
    inputs
        The wired inputs that act between the ticks. Any other is read at the ticks only.
    model
        The matrices A, B, C and D, from those inputs to all the outputs, each side by side.
    derivative, output
        Without a model: the kernels that write `dx`, and the outputs, and that change nothing else.
    update
        The kernels to run once x has been carried over the tick.
    frozen_by
        An input that keeps x where it is over each tick on which that input is positive.
    is_exact_alone
        Whether the block's own update is exact while its inputs are held.
    state, rate
        Other names for `x` and `dx`, if the block's ports have taken those.
    """

    inputs: tuple[str, ...]
    model: tuple[Mat, Mat, Mat, Mat] | None = None
    derivative: Sequence[Call | Function] = ()
    output: Sequence[Call | Function] = _STATE_AS_OUTPUT
    update: Sequence[Call | Function] = ()
    frozen_by: str | None = None
    is_exact_alone: bool = True
    state: str = "x"
    rate: str = "dx"


class Integrable(Block):
    """A block that a continuous diagram integrates together with its neighbours."""

    def is_continuous(self) -> bool:
        """Whether the block is a differential equation, given its parameters.

        Returns
        -------
        bool
            If not, it is sampled in every diagram.
        """
        return True

    def dynamics(self, context: Context) -> Dynamics:
        """The block's differential equation.

        Parameters
        ----------
        context
            The block's period, and the widths of its ports.

        Returns
        -------
        Dynamics
            Its linear model, or the kernels that compute its derivative and its outputs.
        """
        raise NotImplementedError


class ContinuousBlock(Integrable):
    """x' = derivative(x, inputs), y = output(x, inputs): the base of your own continuous blocks.

    Declare the vector `x` in `Setup.state`, and write the kernels `derivative`, which fills the
    vector `dx`, and `output`. Both run many times in a tick, so they may change nothing else. An
    `update` kernel, if there is one, runs once x has been carried over the tick.

    Outside a continuous diagram the block is integrated on its own, with its inputs held over each
    tick. A missing input keeps its last value.

    Examples
    --------
    >>> from measureloop.blocks import ContinuousBlock, Setup, Step, kernel
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> class Falling(ContinuousBlock):
    ...     def setup(self, context):
    ...         return Setup(state={"x": 0.0})
    ...
    ...     @kernel
    ...     def derivative(x, u, dx):
    ...         dx[0] = u[0] - x[0] * x[0]
    ...
    ...     @kernel
    ...     def output(x, y):
    ...         y[0] = x[0]
    >>> d = Diagram(dt=1)
    >>> _ = d.add("speed", Falling(), d.add("gravity", Step()))
    >>> run(d, steps=3, engine="python")["speed"].round(5).tolist()  # tanh(t)
    [0.0, 0.76159, 0.96403]
    """

    absorbs_missing = True

    def dynamics(self, context: Context) -> Dynamics:
        setup = self.setup(context)
        is_reset = "reset" in self.optional and "reset" in context.inputs
        return Dynamics(
            inputs=tuple(port for port in context.inputs if not (is_reset and port == "reset")),
            derivative=self._kernels("derivative", None),
            output=self._kernels("output", setup.output),
            update=self._kernels("update", setup.update),
            frozen_by="reset" if is_reset else None,
            is_exact_alone=False,
        )

    def _kernels(
        self, name: str, chosen: Sequence[Call | Function] | None
    ) -> Sequence[Call | Function]:
        if chosen is not None:
            return chosen
        return [getattr(self, name)] if hasattr(self, name) else []
