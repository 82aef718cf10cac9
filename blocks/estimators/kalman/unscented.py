"""The unscented Kalman filter, on the linear filter's gain and covariance kernels.

Write P = root·root' and x = mean + root·z, where z has the covariance I. The sigma points then
give a function of x as its mean, plus J·z, plus a remainder that is uncorrelated with z and adds to
the noise. That is a linear model in z, with the textbook's means and covariances. Unlike the
textbook's sums, it has no negative weight and subtracts no covariances, so P stays positive.
"""

import math
from typing import Annotated

from pydantic import Field

from ...core.block import Setup
from ...core.errors import InputError
from ...core.kernels import Call, Function, Mat, Vec, clip
from ...core.parameters import NonNegative
from .angles import wrapped
from .kernels import joseph, kalman_gain
from .nonlinear import NO_READING, NonlinearFilter
from .nonlinear_model import Mapped

EPSILON = math.ulp(1.0)
_MOST_TURNS = 16.0


class UnscentedKalmanFilter(NonlinearFilter):
    """The unscented Kalman filter for x(k+1) = f(t, x, u) + w and y = h(t, x, u) + v.

    It takes the model, and has the ports, of ExtendedKalmanFilter. In place of Jacobians it passes
    2n + 1 sigma points through f and h, so it allows for their curvature over the state's
    uncertainty. The points lie alpha·√(n + kappa) standard deviations from the mean.

    Parameters
    ----------
    derivative, transition, measurement, C, x0, Q, R, P0, Cz, parameters, substeps
        The model and its noise, as for ExtendedKalmanFilter.
    lower, upper
        Limits of the state after each correction, and of the sigma points. None is no limit.
    angle_channels, angle_states, full_turn
        As for ExtendedKalmanFilter. The sigma points' means and spreads are right across the wrap.
    alpha
        Scales the points' spread. Below 1, only the curvature near the mean counts.
    beta
        Weights the centre point in the covariance. 2 is best for a Gaussian state.
    kappa
        Adds to the number of states n in the points' spread.
    """

    alpha: Annotated[float, Field(ge=1e-4, le=10)] = Field(default=1.0, kw_only=True)
    beta: NonNegative = Field(default=2.0, kw_only=True)
    kappa: float = Field(default=0.0, kw_only=True)

    def check_parameters(self) -> None:
        super().check_parameters()
        n = len(self._initial())
        if n + self.kappa <= 0 or self.alpha**2 * self.kappa + n * self.beta < 0:
            raise InputError(
                f"kappa = {self.kappa:g} can make a variance negative. With n = {n} states, keep "
                "n + kappa above 0, and alpha²·kappa + n·beta at 0 or above."
            )

    def _correction(self, h: Mapped, R: str, n: int, p: int) -> Setup:
        images, noise = "y_images", "R_total"
        in_z = {"P": "identity", "A": "root", "R": noise}
        output = [
            Call(sigma_points),
            h.call(mapped_points(h.function), images=images, image="predicted", turns="y_turns"),
            Call(moments, images=images, noise=R, value="predicted", J="C", total=noise),
            # With A = root, the predictor's gain for z is the filter's gain for x.
            Call(kalman_gain, Kt="Lt", Lt="Kt", **in_z),
            Call(joseph, Q="no_noise", Lt="Kt", into="covariance", **in_z),
        ]
        return Setup(work={"C": (p, n), images: (2 * n + 1, p), noise: (p, p)}, output=output)

    def _prediction(self, f: Mapped, n: int) -> Setup:
        images, noise = "x_images", "Q_total"
        update = [
            Call(sigma_points, x="state", P="covariance"),
            f.call(mapped_points(f.function), images=images, image="x", turns="x_turns"),
            Call(moments, images=images, noise="Q", value="x", J="A", total=noise),
            Call(joseph, P="identity", Q=noise, **NO_READING),
        ]
        constants = {
            "spread": self.alpha * math.sqrt(n + self.kappa),
            "centre_weight": self.beta - self.alpha**2,
        }
        work = {"root": (n, n), noise: (n, n), "points": (2 * n + 1, n), images: (2 * n + 1, n)}
        return Setup(constants=constants, work=work, update=update)


def sigma_points(
    x: Vec, P: Mat, spread: float, lower: Vec, upper: Vec, root: Mat, points: Mat
) -> None:
    """The rows x, x + spread·root[:, j] and x − spread·root[:, j], each within the limits."""
    n = len(x)
    _cholesky(P, root)
    for i in range(n):
        points[0, i] = clip(x[i], lower[i], upper[i])
        for j in range(n):
            points[1 + j, i] = clip(x[i] + spread * root[i, j], lower[i], upper[i])
            points[1 + n + j, i] = clip(x[i] - spread * root[i, j], lower[i], upper[i])


def _cholesky(P: Mat, root: Mat) -> None:
    """The lower factor. P may be singular: a state that the earlier ones fix gets a zero column."""
    n = P.shape[0]
    for j in range(n):
        for i in range(j, n):
            rest = P[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j:
                root[j, j] = math.sqrt(rest) if rest > n * EPSILON * abs(P[j, j]) else 0.0
            else:
                root[i, j] = rest / root[j, j] if root[j, j] > 0.0 else 0.0


def mapped_points(model: Function) -> Function:
    """The kernel that puts model(point) into each row of `images`, with the angles unwrapped.

    An angle may jump by a turn between two points, or truly differ by more than half of one. To
    tell which, it is followed from the centre to the point in parts of at most a quarter turn.
    """

    def map_points(
        t: float, dt: float, substeps: int, points: Mat, held: Vec, model_parameters: Vec,
        x_turns: Vec, turns: Vec, images: Mat, image: Vec,
        perturbed: Vec, slope: Vec, probe: Vec, mean: Vec,
    ) -> None:  # fmt: skip
        for k in range(points.shape[0]):
            _towards(points, k, 1.0, perturbed)
            model(t, dt, substeps, perturbed, held, model_parameters, image, slope, probe, mean)
            for i in range(len(image)):
                images[k, i] = image[i]
            turned = max(_turned(points, k, x_turns), _turned(images, k, turns))
            parts = int(4.0 * turned) + 1 if 0.25 < turned < _MOST_TURNS else 0
            for part in range(parts):
                _towards(points, k, (part + 1.0) / parts, perturbed)
                model(t, dt, substeps, perturbed, held, model_parameters, image, slope, probe, mean)
                for i in range(len(image)):
                    change = image[i] - images[0 if part == 0 else k, i]
                    images[k, i] = image[i] + (wrapped(change, turns[i]) - change)

    return map_points


def _towards(points: Mat, k: int, share: float, between: Vec) -> None:
    """The state at this share of the way from the centre to point k."""
    for i in range(len(between)):
        between[i] = points[k, i] + (1.0 - share) * (points[0, i] - points[k, i])


def _turned(rows: Mat, k: int, turns: Vec) -> float:
    """The most turns by which an angle differs between row k and the centre's."""
    most = 0.0
    for i in range(len(turns)):
        change = abs(rows[k, i] - rows[0, i])
        if turns[i] > 0.0 and change > most * turns[i]:
            most = change / turns[i]
    return most


def moments(
    images: Mat, noise: Mat, spread: float, centre_weight: float, value: Vec, J: Mat, total: Mat
) -> None:
    """The images' mean, their slope J in z, and the noise plus the remainder's covariance."""
    n = J.shape[1]
    for i in range(len(value)):
        value[i] = 0.0
        for j in range(n):
            J[i, j] = (images[1 + j, i] - images[1 + n + j, i]) / (2.0 * spread)
            value[i] += _bend(images, j, i) / (spread * spread)
    for i in range(len(value)):
        for other in range(i + 1):
            remainder = centre_weight * value[i] * value[other]
            for j in range(n):
                remainder += _bend(images, j, i) * _bend(images, j, other) / (spread * spread)
            total[i, other] = noise[i, other] + remainder
            total[other, i] = total[i, other]
    for i in range(len(value)):
        value[i] += images[0, i]


def _bend(images: Mat, j: int, i: int) -> float:
    """How far the middle of the pair of points j lies from the centre, in entry i."""
    n = images.shape[0] // 2
    return 0.5 * ((images[1 + j, i] - images[0, i]) + (images[1 + n + j, i] - images[0, i]))
