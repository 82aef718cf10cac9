import numpy as np
import pytest
from pytest import approx
from scipy import signal

from measureloop.blocks import Input, InputError, Scope
from measureloop.diagrams import Diagram
from measureloop.runner import read_recording, run
from measureloop.runner.report import result_report

T = 0.002 * np.arange(20_000)
NOISE = np.random.default_rng(0).normal(0, 0.5, len(T))
HUM = 100 + 3 * np.sin(2 * np.pi * 50.3 * T) + NOISE


def recorded(values, **scope):
    d = Diagram(0.002)
    d.add("scope", Scope(units={"y": "m/s"}, **scope), y=d.add("u", Input()))
    return run(d, inputs={"u": values})


@pytest.mark.parametrize("size", [500, 625])
def test_without_gaps_it_is_scipys(size):
    frequency, density = recorded(HUM).spectrum("y", resolution=500 / size)
    expected = signal.welch(HUM, 500, nperseg=size)
    assert frequency == approx(expected[0]) and density == approx(expected[1], rel=1e-9)


def with_gaps(kind):
    values = HUM.copy()
    if kind == "long":
        values[3000:7000] = values[15_000:15_010] = np.nan
    elif kind == "scattered":
        values[np.random.default_rng(1).random(len(T)) < 0.02] = np.nan
    elif kind == "slow":
        values[np.arange(len(T)) % 4 != 1] = np.nan
    return values


@pytest.mark.parametrize("kind", ["none", "long", "scattered", "slow"])
def test_parseval_and_a_known_tone(kind):
    values = with_gaps(kind)
    spectrum = recorded(values).spectrum("y")
    assert spectrum.rms() == approx(np.nanstd(values), rel=0.01)
    assert spectrum.frequency[spectrum.density.argmax()] == approx(50.3, abs=spectrum.resolution)
    assert np.sqrt(2) * spectrum.rms(49.5, 51) == approx(3, rel=0.01)
    floor = spectrum.density[(spectrum.frequency > 1) & (spectrum.frequency < 45)].mean()
    assert floor == approx(0.25 / spectrum.frequency[-1], rel=0.07)
    assert spectrum.unit == "m/s" and bool(spectrum.notes) == (kind in ("long", "scattered"))


def test_decimation_and_a_start():
    spectrum = recorded(np.where(T < 10, 1e3 * NOISE, HUM), decimation=2).spectrum("y", start=10)
    assert spectrum.frequency[-1] == approx(125) and spectrum.rms() == approx(HUM.std(), rel=0.01)


def test_a_recording_keeps_its_runs_and_its_gaps_apart():
    kept = np.r_[:4000, 5000:10_000]
    rows = {"time": np.tile(T[kept], 2), "level [mm]": np.r_[HUM[kept], 1e3 + HUM[kept]]}
    spectrum = read_recording(rows).spectrum("level")
    assert spectrum.unit == "mm" and spectrum.rms() == approx(HUM.std(), rel=0.01)
    with pytest.raises(InputError, match="sample period is not known"):
        read_recording({"level": HUM}).spectrum("level")


@pytest.mark.parametrize(
    ("values", "resolution", "message"),
    [
        (HUM[:10], None, "has 10 samples"),
        (np.where(np.arange(1000) % 20 < 10, 1.0, np.nan), None, "at most 10 samples in a row"),
        (HUM, 0.001, "Give 0.025 to 125 Hz"),
        (HUM, "fine", "resolution is 'fine'"),
        (np.c_[HUM, HUM], None, r"is a vector. Choose from 'y\[0\]'"),
    ],
)
def test_what_has_no_spectrum_is_refused(values, resolution, message):
    with pytest.raises(InputError, match=message):
        recorded(values).spectrum("y", resolution)


def test_the_report_shows_the_spectra_of_signals_that_vary():
    page = result_report(recorded(with_gaps("long"))).html()
    assert "<h2>Spectra</h2>" in page and "It has gaps" in page
    assert recorded(HUM).spectrum("y").plot().y == "density ((m/s)²/Hz)"
    assert "<h2>Spectra</h2>" not in result_report(recorded(np.full(1000, 0.1))).html()
