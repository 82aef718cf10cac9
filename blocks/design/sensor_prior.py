"""What is known of a sensor from earlier recordings, and its file format."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ..core.complaints import explain
from ..core.errors import InputError, located
from ..core.storage import PathLike, check_version, read_json, write_json

Magnitude = Annotated[float, Field(ge=1e-30, le=1e30, strict=True)]


class SensorPrior(BaseModel):
    """A sensor's usual dynamics. The predictor uses them only for as long as the data agree.

    The main mode has either a `time_constant`, or a `frequency` and a `damping`.

    Parameters
    ----------
    version
        The version of the file format.
    time_unit
        The unit of the times and the frequency: "s" or "samples".
    time_constant
        That of the main mode, for a sensor that does not ring.
    frequency, damping
        The natural frequency, in cycles per unit of time, and the damping ratio of a sensor that
        rings.
    lag
        A shorter time constant that rounds the start of the response. It needs `time_constant`.
    tail, tail_share
        A longer time constant, and the fraction of the step that settles with it.
    spread
        How much the dynamics vary from step to step, as the standard deviation of their natural
        logarithms: 0.15 is about 15 %.
    steps
        How many steps it was learnt from, which is its weight when `learn_prior` adds more.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    version: Literal[1] = 1
    time_unit: Literal["s", "samples"] = "s"
    time_constant: Magnitude | None = None
    frequency: Magnitude | None = None
    damping: Annotated[float, Field(ge=1e-9, lt=1, strict=True)] | None = None
    lag: Magnitude | None = None
    tail: Magnitude | None = None
    tail_share: Annotated[float, Field(ge=-1, le=1, strict=True)] = 0.0
    spread: Annotated[float, Field(ge=0.001, le=3, strict=True)] = 0.15
    steps: Annotated[int, Field(ge=0, strict=True)] = 0

    def __init__(self, /, **parameters: Any) -> None:
        try:
            super().__init__(**parameters)
        except ValidationError as error:
            raise InputError(explain(error, type(self).model_fields)) from None

    @model_validator(mode="after")
    def _has_one_main_mode(self) -> Self:
        ringing = (self.frequency, self.damping)
        if self.time_constant is None and None not in ringing and self.lag is None:
            return self
        if self.time_constant is not None and ringing == (None, None):
            return self
        raise ValueError(
            "a prior has a time_constant (and perhaps a lag), or else a frequency and a damping. "
            "Give one of the two"
        )

    def save(self, path: PathLike) -> None:
        """Write the prior as JSON, for `SensorPrior.load`.

        Parameters
        ----------
        path
            The file. An earlier one is replaced only once the new one is whole.
        """
        write_json(
            path, self.model_dump(exclude_none=True, exclude=None if self.tail else {"tail_share"})
        )

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a prior.

        Parameters
        ----------
        path
            A JSON file, as `save` writes it.

        Returns
        -------
        SensorPrior
            The prior, with its values checked.
        """
        data = read_json(path)
        with located(path):
            check_version(data, "sensor prior", 1)
            return cls(**data)
