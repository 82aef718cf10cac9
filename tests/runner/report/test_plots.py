import numpy as np
import pytest
from matplotlib import image, pyplot

from measureloop.blocks import InputError
from measureloop.runner.report import Plot, Report
from measureloop.runner.report.prepared_plot import prepare_plots

t = np.arange(1000.0)
RISE = 1 - np.exp(-t / 200)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def prepared(plot, limit=10_000):
    return prepare_plots([plot], limit)[0]


def test_reduction_keeps_real_samples_with_every_spike_and_gap():
    y = np.random.default_rng(0).normal(size=1_000_003)
    spikes = [1, 262_143, 500_000, 1_000_001]
    y[spikes] = 50, -60, 70, -80
    y[700_000] = y[800_000:900_000] = np.nan
    (trace,) = prepared(Plot().line(np.arange(len(y)), y), 2000).traces
    rows = trace.x.astype(int)
    assert len(rows) < 2200 and (np.diff(rows) > 0).all()
    assert {0, *spikes, 700_000, len(y) - 1} <= set(rows)
    np.testing.assert_array_equal(trace.ys[0], y[rows])


def test_ten_million_rows_make_a_small_page_that_says_so():
    x = np.arange(1e7)
    page = Report("long").plot(Plot().line(x, x % 1000)).html()
    assert len(page) < 1.5e6
    assert "Reduced from 10,000,000 samples" in page
    assert "Reduced from" not in Report("short").plot(Plot().line(t, RISE)).html()


@pytest.mark.parametrize(
    "estimate",
    [np.where(t < 20, 1e9, 1.0), np.where(t < 200, -1e9, 1.0), 1.1**t, 1 + 1e4 / (1 + t) ** 2],
    ids=["early", "for long", "diverging", "decaying"],
)
def test_a_wild_estimate_does_not_flatten_the_reading(estimate):
    found = prepared(Plot().line(t, RISE).line(t, estimate, wild=True))
    assert -1 < found.y_range[0] < 0 and 1 < found.y_range[1] < 3
    assert "Off the scale" in found.off_scale


@pytest.mark.parametrize(
    "y, wild",
    [(np.where(t == 500, 1e6, 0), False), (1.5 * RISE, True), (t, True), (t * 0 + 50, True)],
    ids=["spike", "overshoot", "other scale", "other level"],
)
def test_other_traces_are_shown_whole(y, wild):
    found = prepared(Plot().line(t, RISE).line(t, y, wild=wild))
    assert found.y_range[0] < y.min() and y.max() < found.y_range[1]
    assert not found.off_scale


def test_the_figure_holds_the_data_and_links_like_axes():
    top = Plot("a", "time (s)", "T (K)").line(t, np.c_[RISE, -RISE], "x").hline(0.5, "_half")
    below = Plot(x="time (s)", log_y=True).steps(2 * t, RISE)
    other = Plot(x="order").stems([1, 2], [3, 4])
    first, second, third = Report("title").plot(top, below, other).figure().axes
    np.testing.assert_array_equal(first.lines[1].get_xydata(), np.c_[t, -RISE])
    assert [text.get_text() for text in first.get_legend().texts] == ["x[0]", "x[1]", "_half"]
    assert (first.get_ylabel(), second.get_yscale()) == ("T (K)", "log")
    assert first.get_xlim() == (0, 1998)
    first.set_xlim(10, 20)
    assert second.get_xlim() == (10, 20) != third.get_xlim()


def test_named_bars_stand_side_by_side():
    plot = Plot().bars(["a", "b"], [1, 2], "one").bars(["b", "a"], [3, -4], "two")
    (axes,) = plot.figure().axes
    bars = sorted(axes.patches, key=lambda bar: bar.get_x())
    assert [bar.get_height() for bar in bars] == [1, -4, 2, 3]
    assert bars[0].get_x() + bars[0].get_width() < 0 < bars[1].get_x()
    assert [label.get_text() for label in axes.get_xticklabels()] == ["a", "b"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log", [False, True])
def test_awkward_numbers_are_drawn_without_complaint(tmp_path, log):
    cases = [[], [0], [np.nan] * 3, [5, 5], [1e308, -1e308, np.inf], [1e-320, 0], [1, 1 + 2e-16]]
    report = Report("awkward")
    for y in cases:
        x = np.arange(len(y))
        plot = Plot(log_x=log, log_y=log, height=0.4).line(x, y, wild=True).bars(x, y)
        report.plot(plot.band(x, -np.inf, y).stems(x, y).vline(np.nan))
    report.save(tmp_path / "a.png")
    assert image.imread(tmp_path / "a.png").std() > 0
    assert report.html().count("<figure") == len(cases)


def test_labels_are_not_read_as_mathematics(tmp_path):
    odd = r"$\nosuch{$ <b>"
    Report(odd).plot(Plot(odd, odd, odd).bars([odd], [1], odd)).save(tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_text(encoding="utf-8").count(r"$\nosuch{$ &lt;b&gt;") == 6
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    "mistake, message",
    [
        (lambda: Plot("p").line([1, 2], [1, 2, 3], "y"), r"'p', trace 'y': x has shape \(2,\)"),
        (lambda: Plot().line([1], ["high"]), "real numbers"),
        (lambda: Plot().line([1], [1j]), "real numbers"),
        (lambda: Plot().line([1], [1], colour=1), "unknown style 'colour'"),
        (lambda: Plot().line([1], [1], color="red"), "palette"),
        (lambda: Plot(y_range=(0, 1), log_y=True), "positive on a log axis"),
        (lambda: Plot(height=0), "height is 0"),
        (lambda: Plot().save("a.jpg"), "Use one of .html, .png, .svg"),
        (lambda: Report("r").text("words").figure(), "no plot"),
        (lambda: Report("r").plot([Plot()]), r"plot\(\*plots\)"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_a_table_formats_numbers_and_says_when_it_is_cut():
    page = Report("r").table(["n", "x", "y"], ((n, np.float32(1 / 3), None) for n in range(2500)))
    assert page.html().count(">0.33333</td><td>–<") == 2000
    assert "The first 2,000 of 2,500 rows" in page.html()
