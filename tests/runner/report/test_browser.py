"""The page in headless Chromium."""

import numpy as np
import pytest

from measureloop.blocks import Constant, Scope
from measureloop.diagrams import Diagram
from measureloop.runner import run
from measureloop.runner.report import Plot, Report, result_report

t = np.arange(1001) / 10

# The columns and rows of a canvas that hold the palette's first colour, as shares of its size.
INK = """canvas => {
  const { width, height } = canvas;
  const copy = new OffscreenCanvas(width, height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, width, height);
  const found = [];
  for (let i = 0; i < data.length; i += 4) {
    if (data[i] < 60 && data[i + 2] > 150 && data[i + 3] > 60) {
      found.push([i / 4 % width / width, i / 4 / width / height]);
    }
  }
  return found;
}"""


@pytest.fixture
def show(browser, tmp_path):
    """Open HTML as a file. The test fails on any console message, error, dialog or request."""
    events, pages, path = [], [], tmp_path / "page.html"

    def open_page(html, **options):
        path.write_text(html, encoding="utf-8")
        page = browser.new_page(viewport={"width": 1000, "height": 1400}, offline=True, **options)
        pages.append(page)
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(event))
        page.on("request", lambda ask: ask.url == path.as_uri() or events.append(ask.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not events


def ranges(page, axis):
    figures = page.locator(".ml-plot").all()
    return [[float(end) for end in f.get_attribute(f"data-{axis}").split(",")] for f in figures]


def point(page, across, down=0.5):
    """A place in the first plot's frame, by shares of its width and height."""
    box = page.locator("canvas").first.bounding_box()
    return box["x"] + 72 + across * (box["width"] - 90), box["y"] + 8 + down * (box["height"] - 50)


def drag(page, start, end):
    page.mouse.move(*point(page, *start))
    page.mouse.down()
    page.mouse.move(*point(page, *end))
    page.mouse.up()


def ink(page):
    return np.array(page.locator("canvas").first.evaluate(INK)).reshape(-1, 2).T


def test_zoom_pan_and_reset_move_the_linked_axes_only(show):
    plots = [Plot(x=label).line(t, 2 * t) for label in ("time (s)", "time (s)", "lag")]
    page = show(Report("r").plot(*plots).html())
    drag(page, [0.2], [0.4])
    np.testing.assert_allclose(ranges(page, "x"), [[20, 40], [20, 40], [0, 100]], atol=0.2)
    np.testing.assert_allclose(ranges(page, "y")[1], [40, 80], atol=4)
    page.keyboard.down("Shift")
    drag(page, [0.75], [0.25])
    page.keyboard.up("Shift")
    np.testing.assert_allclose(ranges(page, "x")[1], [30, 50], atol=0.2)
    page.get_by_text("Reset zoom").first.click()
    assert ranges(page, "x") == [[0, 100]] * 3
    drag(page, [0.5, 0.5], [0.5, 0])
    np.testing.assert_allclose(ranges(page, "y")[0], [100, 212], atol=1)
    page.mouse.dblclick(*point(page, 0.5))
    assert ranges(page, "y")[0] == [-12, 212]


def test_the_cursor_reads_samples_and_the_legend_hides_traces(show):
    x = np.arange(11.0)
    plot = Plot(x="time (s)").line(x, 1e6 + x, "high").steps(x, np.where(x == 3, np.nan, x), "low")
    page = show(Report("r").plot(plot).html())
    page.mouse.move(*point(page, 0.31))
    readout = page.locator(".ml-readout").inner_text().splitlines()
    assert readout == ["time (s): 3", "● high: 1000003", "● low: missing"]
    assert ink(page).size
    page.get_by_role("button", name="high").click()
    assert not ink(page).size and ranges(page, "y")[0][1] < 11


def test_a_gap_stays_empty_and_one_sample_in_millions_shows(show):
    y = np.zeros(2_000_000)
    y[500_000], y[1_200_000:1_600_000] = 1, np.nan
    across, down = ink(show(Report("r").plot(Plot().line(np.arange(len(y)), y)).html()))
    share = (across - across.min()) / np.ptp(across)
    np.testing.assert_allclose(share[down < 0.2], 0.25, atol=0.005)
    assert (down < 0.2).any() and not ((share > 0.61) & (share < 0.79)).any()


def test_the_full_range_of_a_wild_trace_is_one_click_away(show):
    plot = Plot().line(t, t).line(t, np.where(t < 1, 1e9, t), wild=True)
    page = show(Report("r").plot(plot).html())
    assert ranges(page, "y")[0][1] < 200
    page.get_by_role("button", name="Full range").click()
    assert ranges(page, "y")[0][1] > 1e9


def test_every_kind_of_trace_takes_awkward_numbers_and_deep_zoom(show):
    report = Report("r")
    for y in [[1, 2, 1e-9], [], [0], [np.nan] * 2, [1e308, -1e308, np.inf]]:
        x = np.arange(len(y)) + 1
        for log in (True, False):
            plot = Plot(log_x=log, log_y=log, height=0.3).line(x[::-1], y).steps(x, y).bars(x, y)
            report.plot(plot.band(x, -np.inf, y).stems(x, y).markers(x, y).hline(1).vline(1))
    page = show(report.html())
    for _ in range(9):
        drag(page, [0.5, 0.3], [0.51, 0.7])
    for canvas in page.locator("canvas").all()[2::2]:
        canvas.hover()
    assert all(low < high for axis in "xy" for low, high in ranges(page, axis))


def test_names_stay_text(show):
    odd = "</script><!--<img src=x onerror=alert(1)>\"'&lt;"
    diagram = Diagram(1.0, odd, description=odd)
    diagram.add(odd, Constant(1.0, description=odd))
    diagram.add("scope", Scope(truth=odd, units={odd: odd}), **{odd: odd, odd * 2: odd})
    result = run(diagram, steps=3, engine="python")
    result.notes.append(odd)
    # A notebook has no content security policy to fall back on.
    page = show(f"<meta charset=utf-8>{result_report(result)._repr_html_()}")
    page.locator("canvas").hover()
    assert page.locator("h1").inner_text() == page.locator(".ml-key").last.inner_text() == odd
    assert odd in page.locator(".ml-readout").inner_text()
    assert page.locator("img").count() == 0


def test_results_on_one_notebook_page_do_not_clash(show):
    cell = Plot(x="time (s)").line(t, t)._repr_html_()
    page = show(f"<meta charset=utf-8>{cell}{cell}")
    drag(page, [0.2], [0.4])
    np.testing.assert_allclose(ranges(page, "x"), [[20, 40], [0, 100]], atol=0.2)
    assert page.locator("canvas").count() == 2


def test_without_scripts_a_static_picture_shows(show):
    page = show(Report("r").plot(Plot().line(t, t, "<y>")).html(), java_script_enabled=False)
    assert page.locator("canvas").count() == 0
    assert page.locator("img").evaluate("picture => picture.naturalWidth") > 500
