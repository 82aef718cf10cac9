"""An identified model as a versioned JSON file."""

from dataclasses import asdict
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...core.complaints import explain
from ...core.errors import InputError, located
from ...core.parameters import Matrix, Positive, Vector, as_covariance, as_matrix, as_vector
from ...core.storage import PathLike, check_version, read_json, write_json
from ..models import checked_matrices
from .model import IdentifiedModel, Method, with_dead_time
from .predictor import Predictor
from .structure import MAX_DELAY, MAX_TOTAL_DELAY

VERSION = 1


class _Stored(BaseModel):
    """The matrices are those of the dynamics alone. The dead time is in `delays`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    version: int
    kind: Literal["model"]
    dt: Positive | None
    inputs: list[str]
    outputs: list[str]
    targets: Annotated[int, Field(ge=0)]
    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    K: Matrix
    covariance: Matrix
    delays: list[Annotated[int, Field(ge=0, le=MAX_DELAY)]]
    u_offset: Vector
    y_offset: Vector
    state_mean: Vector
    state_covariance: Matrix
    method: Method


def save_model(model: IdentifiedModel, path: PathLike) -> None:
    arrays = model.core()._asdict() | {"covariance": model.covariance}
    arrays |= {"u_offset": model.u_offset, "y_offset": model.y_offset}
    arrays |= {"state_mean": model.state_mean, "state_covariance": model.state_covariance}
    head = {"version": VERSION, "kind": "model", "dt": model.period}
    head |= {"inputs": model.input_names, "outputs": model.output_names}
    head |= {"targets": model.targets, "delays": model.delays}
    numbers = {name: array.tolist() for name, array in arrays.items()}
    write_json(path, head | numbers | {"method": asdict(model.method)})


def load_model(path: PathLike) -> IdentifiedModel:
    """Read what `IdentifiedModel.save` or `measureloop identify --out` wrote.

    Parameters
    ----------
    path
        A model's JSON file. A soft sensor's file is a diagram: open it with `SoftSensor.load`.

    Returns
    -------
    IdentifiedModel
        The model, with its noise model, dead time and operating point.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.blocks.design import load_model, subspace
    >>> u = np.random.default_rng(0).normal(size=300)
    >>> subspace(u[1:], u[:-1], order=1, dt=0.1).save("model.json")
    >>> load_model("model.json").period
    0.1
    """
    data = read_json(path)
    with located(path):
        check_version(data, "model", VERSION)
        if "blocks" in data:
            raise InputError("it holds a diagram. Open it with load(), or SoftSensor.load().")
        try:
            stored = _Stored.model_validate(data)
        except ValidationError as error:
            raise InputError(explain(error, _Stored.model_fields)) from None
        A, B, C, D = checked_matrices(stored.A, stored.B, stored.C, stored.D)
        (n, m), p = B.shape, len(C)
        if (len(stored.inputs), len(stored.delays), len(stored.outputs)) != (m, m, p):
            raise InputError(f"expected {m} inputs, {m} delays and {p} outputs, as B and C have.")
        if stored.targets > p or sum(stored.delays) > MAX_TOTAL_DELAY:
            raise InputError(
                f"expected at most {p} targets, and delays of up to {MAX_TOTAL_DELAY} in all."
            )
        return IdentifiedModel(
            with_dead_time(Predictor(A, B, C, D, as_matrix(stored.K, n, p, "K")), stored.delays),
            stored.dt,
            covariance=as_covariance(stored.covariance, p, "covariance"),
            u_offset=as_vector(stored.u_offset, m, "u_offset"),
            y_offset=as_vector(stored.y_offset, p, "y_offset"),
            state_mean=as_vector(stored.state_mean, n, "state_mean"),
            state_covariance=as_covariance(stored.state_covariance, n, "state_covariance"),
            delays=stored.delays,
            input_names=stored.inputs,
            output_names=stored.outputs,
            targets=stored.targets,
            method=stored.method,
        )
