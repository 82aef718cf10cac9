"""Linear systems of python-control and scipy as a block's parameters, in a form that holds them."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError, MeasureloopWarning
from .models import Matrices, balance, cascade, in_units, memoryless, realise
from .zeros_poles import ZerosPoles, mismatch, telling_points

_HARMLESS = 1e-11  # as a share of the peak gain
_DOUBTFUL = 1e-6


def parameters_of(system: Any, stated: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A system as the parameters A, B, C, D, continuous and sample_time, under the stated ones."""
    timing = _timing_of(system, stated or {})
    return _matrices_of(system, timing.get("continuous", False))._asdict() | timing


def transfer_parameters_of(system: Any, stated: Mapping[str, Any]) -> dict[str, Any]:
    """A system as a TransferFunction's parameters. Polynomials serve only where they are exact."""
    timing = _timing_of(system, stated)
    continuous = timing.get("continuous", False)
    if _is_sections(system):
        return {"sections": system} | timing
    if factored := _factors_of(system):
        if _survives_expansion(factored, continuous):
            return dict(zip(("num", "den"), factored.polynomials(), strict=True)) | timing
        return factored._asdict() | timing
    if not hasattr(system, "A"):
        return _polynomials_of(system) | timing
    model, polynomials = _matrices_of(system, continuous), _polynomials_of(system)
    poles = np.linalg.eigvals(model.A).astype(complex)
    error = mismatch(_ratio(**polynomials), model.response, poles, continuous)
    if error > _HARMLESS:
        factored = _factors_of_matrices(model, continuous)
        left = mismatch(factored.response, model.response, poles, continuous)
        if min(error, left) > _DOUBTFUL:
            text = f"as a transfer function this system's gain is off by {min(error, left):.1g} "
            text += "of its peak. Use StateSpace.from_control, which keeps its matrices."
            warnings.warn(text, MeasureloopWarning, stacklevel=3)
        if left < error:
            return factored._asdict() | timing
    return polynomials | timing


def _timing_of(system: Any, stated: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters `continuous` and `sample_time`, and whatever else was stated."""
    if _is_sections(system) or _is_triple(system):
        return dict(stated)
    if not hasattr(system, "dt"):
        raise InputError(
            "expected a linear system of python-control or scipy, an array of second-order "
            f"sections, or the tuple (zeros, poles, gain). Got {type(system).__name__}."
        )
    if system.dt:
        return ({} if system.dt is True else {"sample_time": float(system.dt)}) | dict(stated)
    # To scipy, dt = None says continuous. To python-control it says nothing.
    if system.dt is None and hasattr(system, "ninputs"):
        if stated.get("sample_time"):
            return dict(stated)
        if "continuous" not in stated and _has_dynamics(system):
            warnings.warn(
                "the system has dt=None, so it may be continuous or discrete. It is taken as "
                "continuous. To choose, give it dt=0 or its sample time, or pass continuous=True "
                "or continuous=False here.",
                MeasureloopWarning,
                stacklevel=4,
            )
    return {"continuous": True} | dict(stated)


def _has_dynamics(system: Any) -> bool:
    if hasattr(system, "den"):
        return any(len(entry) > 1 for row in system.den for entry in row)
    return bool(getattr(system, "nstates", 0))


def _is_sections(system: Any) -> bool:
    return isinstance(system, np.ndarray | list)


def _is_triple(system: Any) -> bool:
    return isinstance(system, tuple) and len(system) == 3


def _factors_of(system: Any) -> ZerosPoles | None:
    if hasattr(system, "to_zpk") and hasattr(system, "gain"):
        system = system.zeros, system.poles, system.gain
    if not isinstance(system, tuple):
        return None
    try:
        factored = ZerosPoles.of(*system)
    except (TypeError, ValueError):
        raise InputError("expected (zeros, poles, gain): two lists and a real number.") from None
    if factored.zeros.ndim > 1 or factored.poles.ndim > 1:
        raise InputError("it has several outputs. Give each a block of its own.")
    if not np.isfinite([*factored.zeros, *factored.poles, factored.gain]).all():
        raise InputError("its zeros, poles and gain are not all finite. Check their design.")
    return factored


def _ratio(num: Any, den: Any) -> Any:
    return lambda points: np.polyval(num, points) / np.polyval(den, points)


def _survives_expansion(system: ZerosPoles, continuous: bool) -> bool:
    expanded = _ratio(*system.polynomials())
    return mismatch(expanded, system.response, system.poles, continuous) <= _HARMLESS


def _polynomials_of(system: Any) -> dict[str, Any]:
    if not hasattr(system, "to_tf") or not (hasattr(system, "A") or hasattr(system, "num")):
        raise InputError(f"a {type(system).__name__} has no transfer function. Linearise it first.")
    in_control = hasattr(system, "ninputs")
    if hasattr(system, "A"):
        is_single = np.shape(system.D) == (1, 1)
    else:
        is_single = system.issiso() if in_control else np.ndim(system.num) == 1
    if not is_single:
        raise InputError("it has several inputs or outputs. Use StateSpace.from_control.")
    with warnings.catch_warnings(action="ignore"):  # of coefficients, which the caller checks
        system = system.to_tf()
    if in_control:
        return {"num": system.num[0][0], "den": system.den[0][0]}
    return {"num": system.num, "den": system.den}


@np.errstate(all="ignore")
def _factors_of_matrices(model: Matrices, continuous: bool) -> ZerosPoles:
    """The zeros are the finite values of s at which [[A − s·I, B], [C, D]] is singular."""
    from scipy.linalg import eigvals

    A, B, C, D = in_units(model, balance(model.A))
    n, poles, size = len(A), np.linalg.eigvals(A).astype(complex), np.abs(A).max() or 1.0
    across, down = (size / (np.abs(M).max() or 1.0) for M in (B, C))
    pencil = np.block([[A, B * across], [C * down, D * across * down]])
    zeros = eigvals(pencil, np.diag([1.0] * n + [0.0]))
    zeros = np.array(sorted(zeros[np.isfinite(zeros)], key=abs)[:n], complex)
    points = telling_points(poles, continuous)
    true, shape = model.response(points), ZerosPoles(zeros, poles, 1.0).response(points)
    return ZerosPoles(zeros, poles, float((true / shape)[np.abs(true).argmax()].real))


def _matrices_of(system: Any, continuous: bool) -> Matrices:
    if _is_sections(system):
        return cascade(ZerosPoles.of_sections(system), continuous)
    if factored := _factors_of(system):
        if _survives_expansion(factored, continuous):
            return realise(*factored.polynomials(), continuous)
        return cascade(factored, continuous)
    if hasattr(system, "to_ss") and not hasattr(system, "ninputs"):
        system = system.to_ss()
    if hasattr(system, "A"):
        model = Matrices(*(np.array(getattr(system, name), dtype=float) for name in "ABCD"))
        return model if model.A.size else memoryless(model.D)
    if not hasattr(system, "num"):
        raise InputError(f"a {type(system).__name__} has no state-space form. Linearise it first.")
    # python-control realises a transfer matrix only with Slycot, so each entry gets its own states.
    from scipy.linalg import block_diag

    p, m, num, den = system.noutputs, system.ninputs, system.num, system.den
    parts = [realise(num[i][j], den[i][j], continuous) for i in range(p) for j in range(m)]
    A, B, C, D = (np.asarray(block_diag(*matrices)) for matrices in zip(*parts, strict=True))
    spread, gather = np.tile(np.eye(m), (p, 1)), np.repeat(np.eye(p), m, axis=1)
    return Matrices(A, B @ spread, gather @ C, gather @ D @ spread)
