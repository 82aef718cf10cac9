"""Random stable systems in every form that we accept, against their modes in 100 digits."""

import json

import control
import mpmath
import numpy as np
import pytest
from scipy import signal

from measureloop import blocks as b
from measureloop.diagrams import Diagram, from_dict, to_dict
from measureloop.runner import run

STEPS = 80
U = np.r_[np.ones(STEPS // 2), np.random.default_rng(0).normal(size=STEPS // 2)]


def random_roots(rng, count, speed):
    roots = []
    while len(roots) < count:
        if count - len(roots) > 1 and rng.random() < 0.6:
            root = -speed() * np.exp(1j * np.arccos(rng.uniform(0.02, 0.99)))
            roots += [root, root.conjugate()]
        else:
            roots.append(-speed())
    return np.array(roots, complex)


def random_system(seed):
    """Zeros, poles, gain and dt. Every third system spans all the time scales at once."""
    rng = np.random.default_rng(seed)
    order, middle = 1 + (5 * seed + seed // 12) % 12, rng.uniform(-4, 6)
    decades = (-5, 7) if seed % 3 == 2 else (middle - 1, middle + 1)

    def speed():
        return 10 ** rng.uniform(*decades)

    poles = random_roots(rng, order, speed)
    zeros = random_roots(rng, rng.integers(order + 1), speed) * rng.choice([1, -1])
    gain = np.prod(np.abs(poles)) / np.prod(np.abs(zeros))
    return zeros, poles, gain, 10 ** rng.uniform(-2, 1.5) / rng.choice(np.abs(poles))


@mpmath.workdps(100)
def exact_response(zeros, poles, gain, dt=None):
    """To U, held over each dt. Without dt the roots are in z."""
    zeros, poles = ([mpmath.mpc(root) for root in roots] for roots in (zeros, poles))
    y = [mpmath.mpf(gain) * u * (len(zeros) == len(poles)) for u in U]
    for pole in poles:
        residue = gain * mpmath.fprod(pole - zero for zero in zeros)
        residue /= mpmath.fprod(pole - other for other in poles if other is not pole)
        a = mpmath.exp(pole * dt) if dt else pole
        x, entry = 0, residue * ((a - 1) / pole if dt else 1)
        for k, u in enumerate(U):
            y[k] += x
            x = a * x + entry * u
    return np.array([float(mpmath.re(value)) for value in y])


def alone(block, dt, continuous=False):
    d = Diagram(dt, continuous=continuous)
    d.add("y", b.Output(), d.add("block", block, d.add("u", b.Input())))
    return d


def drawn(num, den, dt):
    """The controllable canonical form, from scalar gains and integrators."""
    d, n = Diagram(dt, continuous=True), len(den) - 1
    fed_back = [d.add(f"a{i}", b.Gain(den[i]), f"x{i}") for i in range(1, n + 1)]
    d.add("x0", b.Sum("+" + "-" * n), d.add("u", b.Input()), *fed_back)
    for i in range(1, n + 1):
        d.add(f"x{i}", b.Integrator(), f"x{i - 1}")
    num = np.pad(num, (n + 1 - len(num), 0))
    terms = [d.add(f"b{i}", b.Gain(num[i]), f"x{i}") for i in range(n + 1)]
    d.add("y", b.Output(), d.add("sum", b.Sum("+" * len(terms)), *terms))
    return d


def as_sections(zeros, poles, gain):
    """scipy's zpk2sos fails on some analog systems."""

    def quadratics(roots):
        ordered = sorted(roots, key=lambda root: (root.imag == 0, abs(root)))
        factors = [np.poly(ordered[i : i + 2]).real for i in range(0, len(poles), 2)]
        return [np.pad(np.atleast_1d(f), (3 - np.size(f), 0)) for f in factors]

    sections = np.hstack([quadratics(zeros), quadratics(poles)])
    sections[0, :3] *= gain
    return sections


def in_series(sections, dt):
    d, last = Diagram(dt, continuous=True), "u"
    d.add("u", b.Input())
    for i, row in enumerate(sections):
        last = d.add(f"s{i}", b.TransferFunction(row[:3], row[3:], continuous=True), last)
    d.add("y", b.Output(), last)
    return d


def through_json(diagram):
    return from_dict(json.loads(json.dumps(to_dict(diagram))))


def continuous_forms(zeros, poles, gain, dt):
    num, den = gain * np.atleast_1d(np.poly(zeros).real), np.poly(poles).real
    sections = as_sections(zeros, poles, gain)
    factored = b.TransferFunction(zeros=zeros, poles=poles, gain=gain, continuous=True)
    A, B, C, D = b.TransferFunction(num, den, continuous=True).matrices()
    units = 10 ** np.random.default_rng(1).uniform(-8, 8, len(A))
    rescaled = A * units / units[:, None], B / units[:, None], C * units, D
    blocks = {
        "polynomials": b.TransferFunction(num, den, continuous=True),
        "zeros and poles": factored,
        "sections": b.TransferFunction(sections=sections, continuous=True),
        "state space": b.StateSpace(*rescaled, continuous=True),
    }
    systems = {
        "control.tf": control.tf(num, den),
        "control.ss": control.ss(*rescaled),
        "scipy zpk": signal.ZerosPolesGain(zeros, poles, gain),
        "scipy ss": signal.StateSpace(*rescaled),
        "to_control": factored.to_control(),
    }
    blocks |= {name: b.StateSpace.from_control(system) for name, system in systems.items()}
    for name in ("control.tf", "scipy zpk"):
        blocks[f"{name}, as a transfer function"] = b.TransferFunction.from_control(systems[name])
    forms = {name: through_json(alone(block, dt)) for name, block in blocks.items()}
    return forms | {"drawn": drawn(num, den, dt), "in series": in_series(sections, dt)}


def discrete_forms(zeros, poles, gain):
    system = signal.ZerosPolesGain(zeros, poles, gain, dt=1)
    blocks = {
        "zeros and poles": b.TransferFunction(zeros=zeros, poles=poles, gain=gain),
        "scipy zpk": b.TransferFunction.from_control(system),
        "scipy zpk, as a state space": b.StateSpace.from_control(system),
        "tuple": b.TransferFunction.from_control((zeros, poles, gain)),
    }
    blocks["to_control"] = b.StateSpace.from_control(blocks["zeros and poles"].to_control())
    return {name: through_json(alone(block, 1.0)) for name, block in blocks.items()}


def errors(forms, expected):
    found = {name: run(d, inputs={"u": U})["y"] for name, d in forms.items()}
    return {name: np.abs(y - expected).max() / np.abs(expected).max() for name, y in found.items()}


def too_large(found):
    return {name: error for name, error in found.items() if not error < 1e-9}


def in_z(seed):
    """A system whose slowest pole is up to 10,000 samples long."""
    rng = np.random.default_rng(seed)
    order, fastest = 1 + 5 * seed % 12, rng.uniform(-2, 0.3)
    zeros, poles = (
        np.exp(random_roots(rng, count, lambda: 10 ** rng.uniform(fastest - 2, fastest)))
        for count in (rng.integers(order + 1), order)
    )
    return zeros, poles, np.prod(np.abs(1 - poles)) / np.prod(np.abs(1 - zeros))


@pytest.mark.parametrize("seed", range(24))
def test_a_continuous_system_is_exact_in_every_form(seed):
    system = random_system(seed)
    forms = continuous_forms(*system)
    if seed % 3 == 2:
        del forms["in series"]  # the signals between such sections dwarf the output
    assert too_large(errors(forms, exact_response(*system))) == {}


@pytest.mark.parametrize("seed", range(12))
def test_a_discrete_system_is_exact_in_every_factored_form(seed):
    system = in_z(seed)
    assert too_large(errors(discrete_forms(*system), exact_response(*system))) == {}


@pytest.mark.filterwarnings("error::measureloop.blocks.MeasureloopWarning")
@pytest.mark.parametrize("seed", range(0, 24, 3))
def test_a_state_space_becomes_a_transfer_function_without_loss(seed):
    for system, dt in ((in_z(seed), None), (random_system(seed)[:3], random_system(seed)[3])):
        form = dict(zip(("zeros", "poles", "gain"), system, strict=True))
        model = b.TransferFunction(**form, continuous=bool(dt)).to_control()
        forms = {"": alone(b.TransferFunction.from_control(model), dt or 1.0)}
        assert errors(forms, exact_response(*system, dt))[""] < 1e-7


@pytest.mark.parametrize("seed", range(6))
def test_discrete_polynomials_and_sections_match_scipy(seed):
    rng = np.random.default_rng(seed)
    zeros, poles = (
        np.exp(random_roots(rng, 2 + 2 * seed, lambda: rng.uniform(0.3, 3))) for _ in range(2)
    )
    sections, (num, den) = signal.zpk2sos(zeros, poles, 2.0), signal.zpk2tf(zeros, poles, 2.0)
    blocks = {
        "polynomials": b.TransferFunction(num, den),
        "sections": b.TransferFunction(sections=sections),
        "array": b.StateSpace.from_control(sections),
        "control.tf": b.TransferFunction.from_control(control.tf(num, den, 1)),
        "scipy tf": b.StateSpace.from_control(signal.dlti(num, den)),
    }
    forms = {name: through_json(alone(block, 1.0)) for name, block in blocks.items()}
    assert too_large(errors(forms, signal.sosfilt(sections, U))) == {}
