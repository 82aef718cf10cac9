import math

import control
import numpy as np
import pytest
from loops import brute_force, grows, loop, plant
from pytest import approx

from measureloop.blocks import (
    FIR,
    PID,
    Constant,
    Delay,
    Gain,
    Hold,
    Input,
    InputError,
    Integrator,
    KalmanFilter,
    ModelFree,
    MovingAverage,
    Output,
    StateSpace,
    Sum,
    TransferFunction,
    TransportDelay,
)
from measureloop.diagrams import Diagram, Subsystem, load
from measureloop.runner.experiments.linearize.experiment import linearize, loop_gain, loop_margins


def held(num, den, dt):
    """A plant's sampled response from its partial fractions, which needs distinct poles."""
    from scipy.signal import residue

    r, p, _ = residue(num, den)
    gains = [ri * (np.expm1(pi * dt) / pi if pi else dt) for ri, pi in zip(r, p, strict=True)]
    return lambda w: sum(
        g / (np.expm1(1j * w * dt) - np.expm1(pi * dt)) for g, pi in zip(gains, p, strict=True)
    )


def pi_response(kp, ki, dt):
    return lambda w: kp + ki * dt / np.expm1(1j * w * dt)


def expect(margins, response, low, high):
    gains, phases = brute_force(response, low, high)
    phase, crossover = min(phases, key=lambda pair: abs(pair[0]))
    assert margins.gain_margin == approx(min(gains, key=lambda g: abs(math.log(g))), rel=1e-5)
    assert (margins.phase_margin, margins.crossover) == approx((abs(phase), crossover), rel=1e-5)
    assert margins.delay_margin == approx(min(np.radians(p % 360) / w for p, w in phases), rel=1e-5)
    peak = (1 / np.abs(1 + response(np.geomspace(low, high, 200_000)))).max()
    assert margins.peak_sensitivity == approx(peak, rel=1e-4)
    assert margins.stable and len(margins.crossovers) == len(phases)


@pytest.mark.parametrize("wire", ["e", "pi", "plant", "y"])
@pytest.mark.parametrize("dt", [0.01, 1e-6])
def test_the_reference_loop_has_the_same_margins_at_every_wire(wire, dt):
    d = loop(dt, pi=PID(2, 1), plant=plant(1, [1, 1, 1]))
    G, C = held([1], [1, 1, 1], dt), pi_response(2, 1, dt)
    expect(loop_margins(d, wire), lambda w: C(w) * G(w), 1e-3, 3 / dt)


@pytest.mark.filterwarnings("ignore:stability_margins")
def test_python_control_takes_the_loop_gain():
    L = linearize(loop(0.01, pi=PID(2, 1), plant=plant(1, [1, 1, 1])), loop="pi")
    gain, phase, _, crossover = control.margin(L)
    assert (gain, phase, crossover) == approx(
        (L.margins.gain_margin, L.margins.phase_margin, L.margins.crossover), rel=1e-5
    )
    assert control.feedback(L).dcgain() == approx(1)


@pytest.mark.parametrize("samples", [3, 300, 4000, 100_000])
def test_a_dead_time_of_any_length(samples):
    dt = 2 / samples
    d = loop(dt, pi=PID(0.8, 0.3), delay=Delay(samples), plant=plant(1, [3, 1]))
    G, C = held([1], [3, 1], dt), pi_response(0.8, 0.3, dt)
    margins = loop_margins(d, "pi")
    expect(margins, lambda w: C(w) * G(w) * np.exp(-2j * w), 1e-3, min(100, 3 / dt))
    for factor in (0.999, 1.001):
        scaled = d.insert("gain", Gain(factor * margins.gain_margin), "pi")
        assert loop_margins(scaled, "e").stable == (factor < 1)


def test_a_dead_time_between_two_samples():
    d = loop(0.1, pi=PID(0.8, 0.3), delay=TransportDelay(2.35), plant=plant(1, [3, 1]))
    G, C = held([1], [3, 1], 0.1), pi_response(0.8, 0.3, 0.1)
    expect(
        loop_margins(d, "plant"),
        lambda w: C(w) * G(w) * (np.exp(-2.3j * w) + np.exp(-2.4j * w)) / 2,
        1e-3,
        30,
    )


def two_rates(samples, offset=0):
    blocks = {"pi": PID(0.9, 0.5, every=10, offset=offset), "valve": plant(1, [0.2, 1])}
    return loop(0.01, **blocks, delay=Delay(samples), plant=plant(1, [1.5, 1]))


@pytest.mark.parametrize("wire", ["e", "pi", "valve", "delay", "plant"])
@pytest.mark.parametrize(("samples", "offset"), [(37, 0), (60, 4), (243, 0)])
def test_two_rates_and_a_dead_time(wire, samples, offset):
    valve, lag = held([1], [0.2, 1], 0.01), held([1], [1.5, 1], 0.01)

    def response(w):
        """The fast part behind a hold, summed over its ten aliases."""
        fast = np.add.outer(np.arange(10) * 2 * np.pi / 0.1, w)
        hold = np.expm1(-0.1j * fast) / np.expm1(-0.01j * fast)
        aliases = hold * valve(fast) * lag(fast) * np.exp(-0.01j * samples * fast)
        return pi_response(0.9, 0.5, 0.1)(w) * aliases.mean(axis=0)

    L = linearize(two_rates(samples, offset), loop=wire)
    gains, ((phase, crossover),) = brute_force(response, 1e-2, 31, 3000)
    found = L.margins.gain_margin, L.margins.phase_margin, L.margins.crossover
    assert found == approx((gains[0], phase, crossover), rel=1e-5)
    assert L.dt == approx(0.1) and L.nstates <= 5 + 2 * samples / 10
    assert L(np.exp(0.1j * 0.7)) == approx(response(0.7))
    assert "several rates" in L.notes[0]


def cascade(continuous=False):
    """A fast speed loop inside a slow position loop."""
    d = Diagram(0.01, continuous=continuous)
    d.add("e", Sum("+-"), d.add("r", Constant(1)), "position")
    d.add("slip", Sum("+-"), d.add("outer", PID(2, every=10), "e"), "speed")
    d.add("drive", plant(1, [0.05, 1]), d.add("inner", Gain(6), "slip"))
    d.add("speed", plant(1, [0.01, 0.52, 1]), "drive")
    d.add("y", Output(), d.add("position", Integrator(), "speed"))
    return d


@pytest.mark.parametrize(
    ("diagram", "wire"),
    [
        (two_rates(37), "valve"),
        (cascade(), "outer"),
        (cascade(), "inner"),
        (cascade(), "speed"),
        (cascade(continuous=True), "inner"),
        (cascade(continuous=True), "position"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*sampled apart")
def test_a_run_goes_unstable_at_the_margins(diagram, wire):
    margins = loop_margins(diagram, wire)
    for factor in (0.995, 1.005):
        scaled = diagram.insert("more", Gain(factor * margins.upper_gain_margin), wire)
        assert grows(scaled, 20_000) == (factor > 1)
    # Inside a continuous group, a delay also samples and holds its wire.
    ticks = margins.delay_margin / diagram.dt - 0.5 * (diagram.continuous and wire == "inner")
    for samples in (math.floor(0.99 * ticks), math.ceil(1.01 * ticks)):
        assert grows(diagram.insert("later", Delay(samples), wire), 40_000) == (samples > ticks)


def test_a_continuous_loop_has_its_textbook_margins():
    L = linearize(loop(0.5, continuous=True, k=Gain(2), plant=plant(1, [1, 3, 3, 1])), loop="k")
    assert L.dt == 0
    assert (L.margins.gain_margin, L.margins.phase_crossover) == approx((4, math.sqrt(3)))
    assert L.margins.crossover == approx(math.sqrt(2 ** (2 / 3) - 1))


def test_a_sampled_controller_around_a_continuous_group():
    d = loop(0.2, continuous=True, pi=PID(1, 0.5), a=plant(1, [0.5, 1]), b=plant(1, [2, 1]))
    G, C = held([1], [1, 2.5, 1], 0.2), pi_response(1, 0.5, 0.2)
    for wire in ("pi", "a", "b"):
        expect(loop_margins(d, wire), lambda w: C(w) * G(w), 1e-3, 15)


def test_several_crossovers_at_a_sharp_resonance():
    den = np.polymul([1, 0], [1 / 400, 0.002 / 20, 1])
    num = 0.5 * np.array([1 / 361, 0.002 / 19, 1])
    d = loop(1e-3, plant=plant(num, den))
    _, phases = brute_force(held(num, den, 1e-3), 1e-2, 100, 10**6)
    found = loop_margins(d, "e").crossovers
    assert np.array(found) == approx(np.array(phases)[:, ::-1], rel=1e-4)
    assert len(found) == 3


def test_a_high_order():
    n, rate = 40, 20.0
    A = rate * (np.eye(n, k=-1) - np.eye(n))
    lags = StateSpace(A, rate * np.eye(n, 1), np.eye(n)[-1], continuous=True)
    margins = loop_margins(loop(0.01, continuous=True, k=Gain(1.05), plant=lags), "k")
    assert margins.gain_margin == approx(math.cos(math.pi / n) ** -n / 1.05)
    assert margins.crossover == approx(rate * math.sqrt(1.05 ** (2 / n) - 1))


def test_a_phase_crossover_at_nyquist():
    margins = loop_margins(loop(0.1, plant=TransferFunction(0.5, [1, -0.9])), "e")
    assert (margins.gain_margin, margins.phase_crossover) == approx((3.8, math.pi / 0.1))


def test_an_unstable_plant_has_a_lower_gain_margin():
    d = loop(0.1, plant=TransferFunction(0.3, [1, -1.2]))
    margins = loop_margins(d, "e")
    assert margins.stable and margins.phase_margin > 0
    assert (margins.lower_gain_margin, margins.upper_gain_margin) == approx((2 / 3, 22 / 3))
    assert (margins.gain_margin, margins.phase_crossover) == approx((2 / 3, 0))
    weak = loop_margins(d.with_parameters({"plant.num": 0.1}), "e")
    assert not weak.stable and weak.gain_margin == approx(2)


def test_a_conditionally_stable_loop():
    num, den = 3 * np.poly([-1, -1]), np.polymul([1, 0, 0, 0], [0.02, 1])
    d = loop(1e-3, continuous=True, pi=Hold(), plant=plant(num, den), delay=Delay(30))
    margins = loop_margins(d, "pi")
    gains, _ = brute_force(
        lambda w: np.polyval(num, 1j * w) / np.polyval(den, 1j * w) * np.exp(-0.0305j * w), 0.1, 100
    )
    assert (margins.lower_gain_margin, margins.upper_gain_margin) == approx(gains[:2], rel=1e-3)
    assert margins.stable


@pytest.mark.parametrize("samples", [5, 500])
def test_an_unstable_loop_says_what_gain_would_mend_it(samples):
    d = loop(5 / samples, k=Gain(9), delay=Delay(samples), plant=plant(1, [1, 1]))
    margins = loop_margins(d, "k")
    assert not margins.stable and margins.phase_margin < 0 and margins.delay_margin == 0
    for factor in (0.99, 1.01):
        scaled = d.with_parameters({"k.gain": 9 * factor * margins.gain_margin})
        assert grows(scaled, 200 * samples) == (factor > 1)


def test_stability_agrees_with_the_eigenvalues_on_random_loops():
    generator = np.random.default_rng(0)
    for _ in range(40):
        n, samples = generator.integers(1, 5), int(generator.integers(1, 60))
        A = generator.normal(size=(n, n))
        A *= generator.uniform(0.5, 1.02) / np.abs(np.linalg.eigvals(A)).max()
        model = StateSpace(A, generator.normal(size=(n, 1)), 0.3 * generator.normal(size=n))
        L = linearize(loop(1, plant=model, delay=Delay(samples)), loop="e")

        def is_stable(gain, L=L):
            return np.abs(np.linalg.eigvals(L.A - gain * L.B @ L.C)).max() < 1

        assert L.stable == is_stable(1)
        if high := L.margins.upper_gain_margin:
            assert is_stable(0.9999 * high) and not is_stable(1.0001 * high)


def test_a_moving_average_adds_no_pole_at_one():
    d = loop(0.1, pi=PID(1, 0.2), plant=plant(1, [3, 1]), mean=MovingAverage(40))
    G, C = held([1], [3, 1], 0.1), pi_response(1, 0.2, 0.1)

    def response(w):
        return C(w) * G(w) * np.expm1(-4j * w) / np.expm1(-0.1j * w) / 40

    for time in (None, 1.0, 3.9, 50):
        expect(loop_margins(d, "pi", time), response, 1e-3, 1.5)


def test_a_long_fir_filter_is_a_delay_line():
    d = loop(0.01, pi=PID(0.5, 0.1), plant=plant(1, [3, 1]), fir=FIR(np.full(600, 1 / 600)))
    fir, mean = (loop_gain(x, "pi")[0] for x in (d, d.replace("fir", MovingAverage(600))))
    assert len(fir.system.A) < 5
    assert fir.margins.gain_margin == approx(mean.margins.gain_margin)


def test_a_subsystems_port_is_opened_outside_it():
    inner = Diagram()
    inner.add("slip", Sum("+-"), inner.add("u", Input()), "level")
    inner.add("out", Output(), inner.add("level", Integrator(), "slip"))
    d = loop(0.1, k=Gain(4), tank=Subsystem(inner))
    for wire in ("tank", "tank.out", "tank/u"):
        assert linearize(d, loop=wire).dcgain() == approx(4)
    assert linearize(d, loop="tank/level").poles() == approx([1])


def test_an_observers_loop_through_the_controller_stays_closed():
    A, B, C = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]]), np.array([[1.0, 0]])
    K = np.array([[2.0, 2.5]])
    d = Diagram(0.1)
    d.add("u", Gain(-K), "kalman.state")
    d.add("plant", StateSpace(A, B, C), "u")
    d.add("kalman", KalmanFilter(A, B, C, Q=0.01, R=0.1, form="predictor"), "plant", "u")
    gain = control.dlqe(A, np.eye(2), C, 0.01 * np.eye(2), 0.1)[0]
    expected = control.ss(A - B @ K - gain @ C, gain, K, 0, 0.1) * control.ss(A, B, C, 0, 0.1)
    L = linearize(d, loop="plant")
    assert L(np.exp(0.2j)) == approx(expected(np.exp(0.2j)))
    assert L.notes == [
        "'kalman' (KalmanFilter) varies with time. It is taken at its converged gain."
    ]


def test_the_heater_starts_at_its_limit_and_has_margins_all_the_same():
    heater = load("heater")
    start, later = (linearize(heater, loop="pi", time=time) for time in (None, 500))
    assert start.margins.phase_margin == approx(later.margins.phase_margin)
    assert "'pi' (PID) is at a limit. It is taken as if it had none." in start.notes
    assert "present gain" in later.notes[0]
    assert "converged gain" in linearize(heater, loop="pi", trim=True).notes[0]
    saturated = linearize(heater, loop="pi", time=5)
    assert saturated.margins is None and "'pi' (PID) is at a limit" in saturated.notes[1]


def test_a_loop_without_margins_says_why():
    with pytest.raises(InputError, match="'estimator' is adaptive"):
        loop_margins(load("heater").replace("estimator", ModelFree()), "pi")
    with pytest.raises(InputError, match="'noise' is in no feedback loop"):
        loop_margins(load("heater"), "noise")


def test_a_loop_on_a_soft_sensor_that_retunes_has_the_margins_of_its_present_gain():
    d = load("sensorless-speed")
    own, fixed = (
        linearize(each, loop="voltage").margins
        for each in (d, d.with_parameters({"sensor.retune": None}))
    )
    assert own.stable and own.phase_margin == pytest.approx(fixed.phase_margin, abs=3)
