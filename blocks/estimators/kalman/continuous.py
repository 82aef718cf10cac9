"""The Kalman filter as Baraharska, Slavov and Markovsky design it: in continuous time."""

import math

import numpy as np

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Mat, Vec, copy, kernel, row_times
from ...core.parameters import Matrix, as_covariance
from ...design.step_input import augmented, continuous_gain, first_order_hold
from ..naive import with_reading
from .model_based import ModelBased


class ContinuousKalmanFilter(ModelBased):
    """x̄' = (Ā − K·C̄)·x̄ + K·y for x̄ = (x, ū), with K from the continuous Riccati equation.

    ū' and the noise on y are white, with the intensities `drift_intensity` (the paper's Vη) and
    `noise_intensity` (Vv). It is integrated exactly for a y that runs straight from sample to
    sample, and starts at rest at the first reading. A missing sample is replaced by its prediction.
    """

    drift_intensity: Matrix = 10.0
    noise_intensity: Matrix = 0.1

    def check_parameters(self) -> None:
        super().check_parameters()
        if not self.model().continuous:
            raise InputError("it needs a continuous model. Use AugmentedKalmanFilter for this one.")
        self.gain()

    def gain(self) -> Mat:
        """K, with a row for each state of the sensor and then for each measurand."""
        model = self.model().matrices()
        p, m = model.D.shape
        drift = as_covariance(self.drift_intensity, m, "drift_intensity")
        noise = as_covariance(self.noise_intensity, p, "noise_intensity")
        if not (np.diag(drift).all() and np.diag(noise).all()):
            raise InputError("an intensity is zero. Make both positive.")
        return continuous_gain(model, drift, noise)

    def setup(self, context: Context) -> Setup:
        (A, C), K = augmented(self.model().matrices(), continuous=True), self.gain()
        rest = self.rest()
        transition, B_before, B_now = first_order_hold(A - K @ C, K, context.dt)
        constants = {
            "A": transition, "B_before": B_before, "B_now": B_now, "C": C,
            "coast": first_order_hold(A, K, context.dt)[0],
            "rest": np.vstack([rest.state, np.eye(rest.gain.shape[1])]),
        }  # fmt: skip
        state = {"x": np.zeros(len(A)), "before": np.zeros(len(C))}
        work = {"prior": len(A), "now": len(C)}
        setup = Setup(state, constants, work, [self.output])
        return with_reading(setup, rest.gain, context)

    @kernel
    def output(
        y: Vec, enable: Vec, reading: Vec, readable: Vec, x: Vec, prior: Vec, before: Vec, now: Vec,
        A: Mat, B_before: Mat, B_now: Mat, C: Mat, coast: Mat, rest: Mat, estimate: Vec, valid: Vec,
    ) -> None:  # fmt: skip
        is_first = valid[0] == 0.0
        if is_first and not (enable[0] > 0.0 and readable[0] > 0.0):
            copy(reading, estimate)
            return
        valid[0] = 1.0
        copy(x, prior)
        for i in range(len(x)):
            x[i] = row_times(rest, i, reading) if is_first else row_times(coast, i, prior)
        present = False
        for c in range(len(y)):
            now[c] = row_times(C, c, x)
            if enable[0] > 0.0 and not math.isnan(y[c]):
                now[c] = y[c]
                present = True
        if present and not is_first:
            for i in range(len(x)):
                driven = row_times(B_before, i, before) + row_times(B_now, i, now)
                x[i] = row_times(A, i, prior) + driven
        copy(now, before)
        for i in range(len(estimate)):
            estimate[i] = x[len(x) - len(estimate) + i]
