import control
import numpy as np
import pytest
from loops import chain, loop, plant
from pytest import approx

from measureloop.blocks import PID, Delay, Gain, InputError
from measureloop.runner import Plot, linearize


def plots_of(model):
    return {plot.title: plot for group in model.report()._plots() for plot in group}


@pytest.mark.parametrize(("dt", "samples"), [(0.1, 3), (0.1, 25), (0.005, 500)])
def test_the_step_response_and_the_poles_are_those_of_the_closed_loop(dt, samples):
    d = loop(dt, pi=PID(0.8, 0.3), delay=Delay(samples), plant=plant(1, [3, 1]))
    model = linearize(d, loop="pi")
    plots, closed = plots_of(model), control.feedback(model)
    step = plots["Step response of the closed loop"].traces[0]
    t, y = control.step_response(closed, step.x[-1] + dt)
    assert step.ys[0] == approx(np.interp(step.x, t, y), abs=0.01)
    assert step.ys[0][-1] == approx(1, abs=0.02)
    shown = plots["Poles and zeros"].traces[-1]
    assert shown.x.max() == approx(np.log(np.abs(closed.poles()).max()) / dt, rel=1e-4)


def test_the_bode_plot_and_the_roots_of_a_continuous_plant():
    plots = plots_of(linearize(chain(1, p=plant([1, 3], [1, 2, 5]), continuous=True), "u", "y"))
    size, s = plots["Bode plot"].traces[0], 1j * plots["Bode plot"].traces[0].x
    assert size.ys[0] == approx(20 * np.log10(np.abs((s + 3) / (s * s + 2 * s + 5))))
    poles, zeros = plots["Poles and zeros"].traces
    assert (poles.marker, zeros.marker) == ("cross", "ring")
    assert [*poles.x, *sorted(poles.ys[0]), *zeros.x] == approx([-1, -1, -2, 2, -3])


def test_a_nyquist_plot_has_round_circles():
    nyquist = plots_of(linearize(loop(0.1, k=Gain(2), p=plant(1, [1, 1])), loop="k"))[
        "Nyquist plot"
    ]
    figure = nyquist.figure()
    figure.draw_without_rendering()
    origin, corner = figure.axes[0].transData.transform([[0, 0], [1, 1]])
    assert (corner - origin)[0] == approx((corner - origin)[1])
    with pytest.raises(InputError, match="linear axes"):
        Plot(log_x=True, equal_scales=True)
    with pytest.raises(InputError, match="dot, cross or ring"):
        Plot().markers([0], [0], marker="star")
