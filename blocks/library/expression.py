"""A block that computes formulas."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field

from ..core.block import Block, Context, Setup
from ..core.formulas.model import Formulas, NamedValues, PortKernel, free_names, parsed, unused_name
from ..core.formulas.parser import Formula
from ..core.formulas.writer import widest


class Expression(Block):
    """y = a formula on the inputs, the parameters and the time t.

    Each name in the formula that is not a parameter, `t` or `pi` is an input, in the order of first
    use. A vector is taken entry by entry, or indexed as u[0]. What is computed from a missing
    sample is missing, unless `isnan` catches it. If the formula has a name y, the output is `out`.

    Parameters
    ----------
    expression
        The formula, such as "u - g/l*sin(a)". A list of formulas gives a vector.
    parameters
        Named values for this block alone. It also sees those of its diagram.

    Examples
    --------
    >>> from measureloop.blocks import Expression, Ramp
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=1, parameters={"k": 2})
    >>> _ = d.add("flow", Expression("k*sqrt(h) if h > 1 else 0"), h=d.add("level", Ramp(4)))
    >>> run(d, stop=1)["flow"].tolist()
    [0.0, 4.0]
    """

    inputs: ClassVar[tuple[str, ...]] = ("any names",)

    expression: Formulas
    parameters: NamedValues = Field(default_factory=dict)

    def check_parameters(self) -> None:
        self._formulas()

    def free_names(self) -> Mapping[str, Formula]:
        return free_names(self._formulas(), self.parameters)

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return tuple(self.free_names())

    def output_ports(self) -> tuple[str, ...]:
        return (unused_name({*self.free_names(), *self.parameters}),)

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        sizes = {name: np.size(value) for name, value in self.parameters.items()} | dict(inputs)
        return {self.output_ports()[0]: sum(widest(f, sizes) for f in self._formulas())}

    def setup(self, context: Context) -> Setup:
        kernel, start = PortKernel(context.inputs, self.parameters), 0
        for formula in self._formulas():
            start += kernel.store(formula, "y", start)
        call = kernel.call("expression", y=self.output_ports()[0])
        return Setup(constants=kernel.constants, output=[call])

    def _formulas(self) -> tuple[Formula, ...]:
        return parsed(self.expression, "expression")
