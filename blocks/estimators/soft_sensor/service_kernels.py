"""What a soft sensor adds to its Kalman filter: a regression, a bias update, and a measured std.

`serial` is above 0 once a Reidentifier has sent a new model. The regression and the error model
describe the old plant, so from then on the Kalman filter alone gives the estimate and its std.
"""

import math

from ...core.kernels import Mat, Vec, clip
from ...library.emulators import past_sample

# `valid` drops once a signal has left its fitted range by this share of that range.
MARGIN = 0.1
NEVER = 1e9  # the age of a laboratory value before the first


def take_signals(signal: Vec, enable: Vec, latest: Vec, age: Vec, first: int) -> None:
    """Keep each channel's last sample, and count the ticks since."""
    for i in range(len(signal)):
        if enable[0] > 0.0 and not math.isnan(signal[i]):
            latest[first + i] = signal[i]
            age[first + i] = 0.0
        else:
            age[first + i] += 1.0


def standardise(
    latest: Vec, history: Mat, history_oldest: Vec, lateness: Vec, centre: Vec, gain: Vec, z: Vec
) -> None:
    for i in range(len(z)):
        value = latest[i]
        if lateness[i] > 0.0:
            value = past_sample(history, history_oldest, lateness[i], i)
        z[i] = (value - centre[i]) * gain[i]


def advance_taps(
    z: Vec, ranges: Mat, pairs: Mat, means: Vec, poles: Vec, start: Mat, count: Vec, taps: Mat
) -> None:
    """A delayed signal is not known on the first tick, so the chains start on the second again."""
    for c in range(taps.shape[0]):
        i = int(pairs[c, 0])
        channel = z[i]
        if pairs[c, 1] >= 0.0:
            other = int(pairs[c, 1])
            inner = clip(z[i], ranges[i, 0], ranges[i, 1])
            inner_other = clip(z[other], ranges[other, 0], ranges[other, 1])
            channel = inner * z[other] + inner_other * (z[i] - inner)
        channel -= means[c]
        for j in range(taps.shape[1] - 1, 0, -1):
            if count[0] < 2.0:
                taps[c, j] = start[c, j] * channel
            else:
                taps[c, j] = poles[j] * taps[c, j] + (1.0 - poles[j]) * taps[c, j - 1]
        taps[c, 0] = channel


def regress(
    taps: Mat, tap_weights: Mat, curve: Vec, serial: Vec, estimate: Vec,
    intercept: float, model_weight: float,
) -> None:  # fmt: skip
    if serial[0] > 0.0:
        return
    total = intercept
    if model_weight != 0.0:
        total += model_weight * estimate[0]
    for c in range(taps.shape[0]):
        for j in range(taps.shape[1]):
            total += tap_weights[c, j] * taps[c, j]
    d = total - curve[0]
    inner = clip(d, curve[4], curve[5])
    estimate[0] = total + curve[1] + curve[2] * d + curve[3] * inner * (2.0 * d - inner)


def fill_history(latest: Vec, count: Vec, history: Mat) -> None:
    """Before the first tick, each signal is taken to have stood at its first value."""
    if count[0] == 0.0:
        for row in range(history.shape[0]):
            for i in range(len(latest)):
                history[row, i] = latest[i]


def count_tick(count: Vec) -> None:
    count[0] = min(count[0] + 1.0, 1e6)


def remember_estimate(
    estimate: Vec, past: Vec, newest: Vec, bias: Vec, lab_age: Vec, decay: float
) -> None:
    """Keep the estimate for the laboratory value that will describe this tick, and age the bias."""
    newest[0] = newest[0] + 1.0 if newest[0] + 1.0 < len(past) else 0.0
    past[int(newest[0])] = estimate[0]
    bias[0] *= decay
    lab_age[0] += 1.0


def update_bias(
    lab: Vec, enable: Vec, count: Vec, past: Vec, newest: Vec, last_lab: Vec, suspect: Vec,
    bias: Vec, lab_age: Vec, share: float, limit: float, first_limit: float,
) -> None:  # fmt: skip
    """bias += share·(lab − the estimate of its time − bias), for a value that is new and credible.

    A value that repeats that of the tick before is not new; `last_lab` has it, and whether there
    was one. A value beyond `limit` is believed only if the one before it was too, on the same side.
    A value for the first tick is not used, for the estimate had no past inputs then.
    """
    if math.isnan(lab[0]):
        last_lab[1] = 0.0
        return
    is_repeated = last_lab[1] > 0.0 and lab[0] == last_lab[0]
    last_lab[0] = lab[0]
    last_lab[1] = 1.0
    if is_repeated or not enable[0] > 0.0 or count[0] < float(len(past)):
        return
    oldest = int(newest[0]) + 1
    error = lab[0] - past[oldest if oldest < len(past) else 0] - bias[0]
    if limit > 0.0 and abs(error) > (first_limit if lab_age[0] >= NEVER else limit):
        before = suspect[0]
        suspect[0] = error
        if not before * error > 0.0:
            return
        # Of two values that agree in showing a jump, the smaller is the safer guess.
        error = min(error, before) if error > 0.0 else max(error, before)
        suspect[0] -= share * error
    else:
        suspect[0] = 0.0
    bias[0] += share * error
    lab_age[0] = 0.0


def add_bias(bias: Vec, estimate: Vec) -> None:
    estimate[0] += bias[0]


def forget_bias(model: Vec, serial: Vec, bias: Vec, count: Vec) -> None:
    """What the laboratory said of the old model does not hold for a new one."""
    if model[0] > serial[0]:
        bias[0] = 0.0
        count[0] = 0.0


def check_range(
    latest: Vec, age: Vec, low: Vec, high: Vec, sensitivity: Vec, loss: Vec, persistence: Vec,
    serial: Vec, added: Vec, valid: Vec, recovery: float,
) -> None:  # fmt: skip
    """`added` is the variance from signals that are out of range or missing, now or lately."""
    variance = 0.0
    for i in range(len(latest)):
        beyond = max(max(low[i] - latest[i], latest[i] - high[i]), 0.0)
        variance += (sensitivity[i] * beyond) * (sensitivity[i] * beyond)
        if age[i] > 0.0:
            variance += loss[i] * loss[i] * (1.0 - math.pow(persistence[i], age[i]))
        if beyond > MARGIN * (high[i] - low[i]) and serial[0] == 0.0:
            valid[0] = 0.0
    added[0] = max(variance, recovery * added[0])


def measured_std(
    model_std: Vec, added: Vec, lab_age: Vec, serial: Vec, std: Vec,
    plain: float, with_lab: float, interval: float, settled: float, model_weight: float,
) -> None:  # fmt: skip
    """Once a laboratory value is overdue, the variance grows as a random walk's would."""
    if serial[0] > 0.0:
        std[0] = model_std[0]
        return
    variance = with_lab * with_lab * max(lab_age[0] / interval, 1.0)
    variance = min(variance, max(plain * plain, with_lab * with_lab))
    if model_weight != 0.0:
        excess = max(model_std[0] * model_std[0] - settled * settled, 0.0)
        variance += model_weight * model_weight * excess
    std[0] = math.sqrt(variance + added[0])


def saturate(signal: Vec, limits: Mat, serial: Vec) -> None:
    """Keep each channel between the two entries in its row of `limits`. Missing stays missing."""
    for i in range(len(signal)):
        if serial[0] == 0.0 and not math.isnan(signal[i]):
            signal[i] = clip(signal[i], limits[i, 0], limits[i, 1])
