import numpy as np
import pytest
from scipy import linalg, signal

from measureloop.runner.experiments.fit.uncertainty import (
    ResidualNoise,
    ResidualStretch,
    Sensitivity,
)

ROWS = 1500


def jacobian():
    u = np.repeat(np.random.default_rng(0).choice([-1.0, 1.0], ROWS // 20), 20)
    y = signal.lfilter([0, 0.1], [1, -0.9], u)
    return np.column_stack([y, signal.lfilter([0, 0.1], [1, -0.9], u - y)])


def deviations(columns, noise, stretches):
    sensitivity = Sensitivity(columns)
    residuals = noise - sensitivity.basis @ (sensitivity.basis.T @ noise)
    size = residuals.std()
    found = ResidualNoise(residuals / size, sensitivity.basis, stretches)
    return size * found.errors(sensitivity.influence)[0]


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("den", [[1], [1, -0.95], [1, 0.7], [1, -1.5, 0.7]])
def test_deviations_are_those_of_the_true_covariance(den, has_gaps):
    generator = np.random.default_rng(1)
    kept = np.flatnonzero(generator.random(ROWS) > 0.15 * has_gaps)
    impulse = signal.lfilter([1], den, signal.unit_impulse(ROWS))
    covariance = linalg.toeplitz(np.correlate(impulse, impulse, "full")[ROWS - 1 :])
    weights = np.linalg.pinv(jacobian()[kept])
    exact = np.sqrt(np.diag(weights @ covariance[np.ix_(kept, kept)] @ weights.T))
    stretches = [ResidualStretch("y", 0, 1.0 * kept, slice(0, len(kept)))]
    noises = signal.lfilter([1], den, generator.standard_normal((5, 2 * ROWS)))[:, ROWS + kept]
    found = np.median([deviations(jacobian()[kept], noise, stretches) for noise in noises], axis=0)
    assert found == pytest.approx(1.05 * exact, rel=0.2)


def test_a_second_signal_with_the_same_noise_adds_nothing():
    noise, t = np.random.default_rng(2).standard_normal(ROWS), np.arange(ROWS, dtype=float)
    both = [ResidualStretch(n, 0, t, slice(i * ROWS, (i + 1) * ROWS)) for i, n in enumerate("yz")]
    twice = deviations(np.tile(jacobian(), (2, 1)), np.tile(noise, 2), both)
    assert twice == pytest.approx(deviations(jacobian(), noise, both[:1]), rel=0.05)
