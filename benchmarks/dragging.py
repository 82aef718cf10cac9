"""How smoothly the editor's canvas follows the mouse, with 300 blocks in view and with 10.

The diagram is rows of a control loop of ten blocks, in headless Chromium, which paints without a
graphics card. The mouse moves once in each frame. A frame's time runs from one animation frame to
the next, so 16.7 ms is the least. "Work" is the processor time of the page's thread for each move,
which other programs disturb less. "Routed" runs from the release of the button to the frame that
shows the server's wires. It needs playwright, and chromium on the PATH.
"""

import os
import shutil
import statistics
import tempfile
from pathlib import Path
from typing import Any

from playwright.sync_api import Page, sync_playwright
from timing import verdict

from measureloop.blocks import PID, Delay, Gain, Noise, Saturation, Scope, Step, Sum
from measureloop.blocks import TransferFunction as Plant
from measureloop.diagrams import Diagram
from measureloop.runner.editor.app import editor_server

DRAGS, MOVES = 6, 40
SMOOTH_MS = 1000 / 30
COLUMNS = "median    95 %   worst    work    routed   worst"

WATCH = """() => {
  const canvas = document.getElementById("canvas");
  const seen = (window.seen = {frames: [], routed: []});
  let before, released;
  addEventListener("pointerup", (event) => (released = event.timeStamp), true);
  requestAnimationFrame(function frame(now) {
    const isDragging = canvas.classList.contains("carrying");
    if (isDragging && before) seen.frames.push(now - before);
    before = isDragging && now;
    if (released && canvas.ariaBusy === "false") {
      const start = released;
      released = undefined;
      setTimeout(() => seen.routed.push(performance.now() - start));
    }
    requestAnimationFrame(frame);
  });
}"""


def loops(count: int) -> Diagram:
    d, layout = Diagram(0.01, steps=10), {}
    for n in range(count):
        chain = {
            "r": (Step(),),
            "e": (Sum("+-"), f"r{n}", f"sensor{n}"),
            "pid": (PID(kp=2, ki=1), f"e{n}"),
            "limit": (Saturation(-5, 5), f"pid{n}"),
            "plant": (Plant(1, [2, 1], continuous=True), f"limit{n}"),
            "late": (Delay(3), f"plant{n}"),
            "y": (Sum("++"), f"late{n}", f"noise{n}"),
            "scope": (Scope(), f"y{n}", f"limit{n}"),
            "sensor": (Gain(1), f"y{n}"),
            "noise": (Noise(std=0.01),),
        }
        x, y = 1100 * (n % 3), 220 * (n // 3)
        for column, (name, (block, *inputs)) in enumerate(chain.items()):
            layout[d.add(f"{name}{n}", block, *inputs)] = [x + 130 * column, y]
        layout[f"sensor{n}"] = {"at": [x + 450, y + 100], "flipped": True}
        layout[f"noise{n}"] = [x + 700, y - 80]
    d.layout = layout
    return d


def measure(page: Page, block: str, button: Any = "left") -> dict[str, list[float]]:
    """Drag a block in an arc, and back, several times."""
    page.evaluate("() => Object.assign(seen, {frames: [], routed: []})")
    devtools, work = page.context.new_cdp_session(page), []
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy_seconds() -> float:
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    for n in range(DRAGS):
        box = page.locator(f"[data-block={block}] .body").bounding_box()
        assert box
        x, y, way = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, (-1) ** n
        page.mouse.move(x, y)
        page.mouse.down(button=button)
        started = busy_seconds()
        for step in range(1, MOVES + 1):
            page.mouse.move(x + step * (MOVES - step) / 4, y - way * step * box["height"] / MOVES)
        work.append(1000 * (busy_seconds() - started) / MOVES)
        page.mouse.up(button=button)
        page.wait_for_function("(n) => seen.routed.length > n", arg=n)
        page.wait_for_selector("#status[aria-busy=false]")
    return page.evaluate("() => seen") | {"work": work}


def report(name: str, seen: dict[str, list[float]]) -> None:
    frames, routed = seen["frames"], seen["routed"]
    slow = statistics.quantiles(frames, n=20)[-1]
    print(
        f"  {name:<16}{statistics.median(frames):>8.1f}{slow:>8.1f}{max(frames):>8.1f}"
        f"{statistics.median(seen['work']):>8.1f}{statistics.median(routed):>10.0f}{max(routed):>8.0f}"
        + verdict("95 % at 30 frames/s", round(slow) <= round(SMOOTH_MS))
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-sandbox"] * is_root
        )
        for count in (1, 30):
            loops(count).save(Path(folder, f"{count}.json"))
            with editor_server(Path(folder), f"{count}.json") as server:
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(server.url)
                page.wait_for_selector("#canvas[aria-busy=false] [data-block]")
                page.evaluate(WATCH)
                print(f"{10 * count:>3} blocks, ms      {COLUMNS}")
                report("one block", measure(page, f"plant{count // 2}"))
                report("pan", measure(page, f"plant{count // 2}", "middle"))
                page.keyboard.press("Control+a")
                report("all blocks", measure(page, f"plant{count // 2}"))
                page.close()


if __name__ == "__main__":
    main()
