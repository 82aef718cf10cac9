"""How soon the editor's scopes follow a slider, on the example `heater`.

Each delay runs from the time stamp of the slider's input event to the end of the first frame that
shows a run with that value, or with a later one. It needs Playwright, and Chromium on the PATH.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time

import numpy as np
from playwright.sync_api import Page, sync_playwright
from timing import best_time, verdict

from measureloop.diagrams import load
from measureloop.runner import run

TARGET_MS = 100
MOVES = 60

# A request carries all the moves before it. Its plots are drawn in the task that fills the metrics,
# and a message posted from an animation frame arrives once that frame has been painted.
WATCH = """() => {
  const afterPaint = (then) => requestAnimationFrame(() => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => then(performance.now());
    port2.postMessage(0);
  });
  const seen = (window.seen = { moves: 0, plots: [], thumb: [] });
  const [waiting, sent] = [[], []];
  addEventListener("input", ({ timeStamp }) => {
    seen.moves++;
    waiting.push(timeStamp);
    afterPaint((now) => seen.thumb.push(now - timeStamp));
  }, true);
  const send = window.fetch;
  window.fetch = (url, options) => {
    if (url.endsWith("/run")) sent.push(...waiting.splice(0));
    return send(url, options);
  };
  const figures = document.querySelector("#panels .metrics").parentElement;
  figures.replaceChildren = (...children) => {
    Element.prototype.replaceChildren.apply(figures, children);
    const shown = sent.splice(0);
    afterPaint((now) => seen.plots.push(...shown.map((stamp) => now - stamp)));
  };
}"""
ALL_SHOWN = "() => seen.plots.length === seen.moves"


def open_slider(page: Page, url: str) -> dict[str, float]:
    page.goto(url)
    page.wait_for_selector("body[data-ready] #canvas[aria-busy=false]")
    page.locator("[data-block=pi] .body").click(force=True)
    page.get_by_role("button", name="Slider for kp").click()
    page.wait_for_selector("#panels .command[aria-busy=false]")
    page.evaluate(WATCH)
    return page.get_by_role("slider", name="pi.kp").evaluate("e => e.getBoundingClientRect()")


def drag(page: Page, box: dict[str, float], pause: float) -> dict[str, list[float]]:
    page.evaluate("() => Object.assign(seen, { moves: 0, plots: [], thumb: [] })")
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + 0.15 * box["width"], middle)
    page.mouse.down()
    for share in np.linspace(0.16, 0.85, MOVES):
        due = time.perf_counter() + pause
        page.mouse.move(box["x"] + share * box["width"], middle)
        time.sleep(max(due - time.perf_counter(), 0))
    page.mouse.up()
    page.wait_for_function(ALL_SHOWN)
    return page.evaluate("() => seen")


def report(name: str, delays: list[float], target: bool = True) -> None:
    median, most, worst = np.percentile(delays, [50, 95, 100])
    outcome = verdict(f"95 % within {TARGET_MS} ms", most <= TARGET_MS) if target else ""
    print(f"  {name:<26}median {median:5.1f}   95 % {most:5.1f}   worst {worst:5.1f} ms{outcome}")


def main() -> None:
    heater = load("heater")
    print(f"One run of heater, without the editor: {1000 * best_time(lambda: run(heater)):.1f} ms")
    command = [sys.executable, "-m", "measureloop.runner.cli", "edit", "heater", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            url = server.stdout.readline().strip() if server.stdout else ""
            flags = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=flags
            )
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            box = open_slider(page, url)
            for title, pause in (("5 moves a second", 0.2), ("up to 60 moves a second", 1 / 60)):
                seen = drag(page, box, pause)
                print(f"A drag of pi.kp, with {title} ({len(seen['plots'])} moves)")
                report("the scopes and metrics", seen["plots"])
                report("the slider's own thumb", seen["thumb"], target=False)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
