"""What the estimators that know their sensor have in common."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, PlainValidator, WithJsonSchema

from ...core.binding import expect_numbers
from ...core.block import Block
from ...core.errors import InputError, located
from ...core.registry import block_type
from ...design.data_driven import static_gain
from ...design.models import Matrices, at_period
from ...design.step_input import SteadyState, steady_state_of
from ...library.linear import StateSpace, TransferFunction
from ...library.plants import Scale
from ..estimator import Estimator


def _as_sensor(value: Any) -> Block:
    if isinstance(value, dict) and isinstance(value.get("type"), str):
        parameters = {key: item for key, item in value.items() if key not in ("type", "inputs")}
        return block_type(value["type"])(**parameters)
    if isinstance(value, Block):
        return value
    if hasattr(value, "dt"):
        return StateSpace.from_control(value)
    raise ValueError(
        "expected a block such as Thermometer(2.0), or a python-control or scipy system; "
        'in JSON, an object such as {"type": "Thermometer", "time_constant": 2}'
    )


if TYPE_CHECKING:
    Sensor = Any
else:
    Sensor = Annotated[
        Any,
        PlainValidator(_as_sensor),
        WithJsonSchema({"type": "object", "required": ["type"], "description": "a block"}),
    ]


def has_linear_model(block: Block) -> bool:
    return isinstance(block, StateSpace | TransferFunction) or hasattr(block, "model")


def linear_model(sensor: Block, operating_point: float | None) -> StateSpace:
    """The sensor as a state space: itself, or what its method `model` gives."""
    if not has_linear_model(sensor):
        raise InputError(
            f"a {type(sensor).__name__} has no linear model. "
            "Give a StateSpace, TransferFunction, Thermometer or Scale."
        )
    if isinstance(sensor, Scale):
        if operating_point is None or operating_point <= -sensor.platform:
            raise InputError(
                "a Scale's dynamics depend on its load. Give the mass to design for as "
                "operating_point, or use ScaleEKF, which follows any mass."
            )
        return sensor.model(operating_point)
    if operating_point is not None:
        raise InputError(f"a {type(sensor).__name__} has no operating_point. Leave it out.")
    if isinstance(sensor, StateSpace | TransferFunction) and sensor.method != "zoh":
        raise InputError(
            f"its method is {sensor.method!r}, but an estimator takes the measurand as held "
            "between samples. Leave method out, or give the discrete model."
        )
    if isinstance(sensor, TransferFunction):
        timing: Any = {"continuous": sensor.continuous, "sample_time": sensor.sample_time}
        return StateSpace(*sensor.matrices(), **timing)
    return sensor if isinstance(sensor, StateSpace) else sensor.model()  # pyright: ignore


class ModelBased(Estimator):
    """An estimator of the input of `sensor`, a block or a python-control or scipy system.

    `operating_point` is the load for which a Scale's model is taken.
    """

    sensor: Sensor
    operating_point: float | None = Field(default=None, kw_only=True)

    def model(self) -> StateSpace:
        """The sensor's linear model.

        Returns
        -------
        StateSpace
            From the measurand to the reading. For a Scale, at `operating_point`.
        """
        expect_numbers(self)
        with located("sensor"):
            return linear_model(self.sensor, self.operating_point)

    def rest(self) -> SteadyState:
        """The sensor's steady state under a constant measurand.

        Returns
        -------
        SteadyState
            The matrices `state` and `gain`: the state and the reading per unit of measurand.
        """
        model = self.model()
        return steady_state_of(model.matrices(), model.continuous)

    def sampled(self, dt: float) -> Matrices:
        """The sensor's model in discrete time, with the measurand held between samples.

        Parameters
        ----------
        dt
            The sampling period in seconds.

        Returns
        -------
        Matrices
            A, B, C and D.
        """
        model = self.model()
        return at_period(model.matrices(), model.continuous, model.sample_time, dt)

    def check_parameters(self) -> None:
        gain = self.rest().gain
        try:
            static_gain(gain)
        except InputError:
            raise InputError(
                "the sensor's static gain is zero, or it has fewer independent outputs than "
                "inputs, so its readings do not fix a constant measurand. Check the model."
            ) from None

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {"estimate": self.model().matrices().B.shape[1]}
