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
    """x̄' = (Ā − K·C̄)·x̄ + K·y: the steady-state Kalman filter in continuous time.

    x̄ = (x, ū) is the sensor's state and the measurand, and K comes from the continuous Riccati
    equation. This is the design of Baraharska, Slavov and Markovsky.

    `estimate` is ū. The filter starts at rest at the first reading `y`, and is integrated exactly
    for a y that runs straight from sample to sample. A missing sample is replaced by its
    prediction.

    Parameters
    ----------
    sensor
        The continuous linear model from the measurand to the reading: a Thermometer, Scale,
        StateSpace or TransferFunction, a python-control or scipy system, or a block with a method
        `model()`.
    operating_point
        The load in kg at which a Scale is linearised. None for any other sensor.
    drift_intensity
        The intensity of ū' as white noise, the paper's Vη. More is quicker and noisier.
    noise_intensity
        The intensity of the white noise on y, the paper's Vv.
    """

    drift_intensity: Matrix = 10.0
    noise_intensity: Matrix = 0.1

    def check_parameters(self) -> None:
        super().check_parameters()
        if not self.model().continuous:
            raise InputError("it needs a continuous model. Use AugmentedKalmanFilter for this one.")
        self.gain()

    def gain(self) -> Mat:
        """The Kalman gain K.

        Returns
        -------
        ndarray
            A row for each state of the sensor and then for each measurand, and a column for each
            channel of y.
        """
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
            "A_open": first_order_hold(A, K, context.dt)[0],
            "rest": np.vstack([rest.state, np.eye(rest.gain.shape[1])]),
        }  # fmt: skip
        state = {"x": np.zeros(len(A)), "before": np.zeros(len(C))}
        work = {"prior": len(A), "now": len(C)}
        setup = Setup(state, constants, work, [self.output])
        return with_reading(setup, rest.gain, context)

    @kernel
    def output(
        y: Vec, enable: Vec, reading: Vec, readable: Vec, x: Vec, prior: Vec, before: Vec, now: Vec,
        A: Mat, B_before: Mat, B_now: Mat, C: Mat, A_open: Mat, rest: Mat,
        estimate: Vec, valid: Vec,
    ) -> None:  # fmt: skip
        is_first = valid[0] == 0.0
        if is_first and not (enable[0] > 0.0 and readable[0] > 0.0):
            copy(reading, estimate)
            return
        valid[0] = 1.0
        copy(x, prior)
        for i in range(len(x)):
            x[i] = row_times(rest, i, reading) if is_first else row_times(A_open, i, prior)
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
