"""Take the README's picture of the editor: python docs/screenshot.py

It needs the extra `test`, and Chromium on the PATH.
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from measureloop.runner.editor.app import editor_server

TARGET = Path(__file__).with_name("images") / "editor.png"


def tune_the_heater(page: Page) -> None:
    """Make the controller's gain a slider, and lower it."""
    page.locator("#canvas [data-block=pi] .body").click()
    page.get_by_role("button", name="Slider for kp").click()
    page.wait_for_selector("#panels .ml-plot", timeout=300_000)
    slider = page.locator("#panels input[type=range]")
    slider.click(position={"x": 30, "y": 8})
    page.get_by_text("earlier run").first.wait_for()
    page.wait_for_selector("#panels .scopes .command[aria-busy=false]")
    page.wait_for_selector("#canvas[aria-busy=false]")
    slider.blur()
    page.mouse.move(0, 0)


def in_256_colours(picture: Image.Image) -> Image.Image:
    """One method keeps the large pale areas apart, and the other keeps the rare bright colours."""
    methods = Image.Quantize.MEDIANCUT, Image.Quantize.MAXCOVERAGE
    palette = Image.new("P", (1, 1))
    palette.putpalette([v for m in methods for v in picture.quantize(128, m).getpalette()[:384]])
    return picture.quantize(palette=palette, dither=Image.Dither.NONE)


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        editor_server(folder, "heater") as server,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1600, "height": 900})
        page.goto(server.url)
        tune_the_heater(page)
        picture = Image.open(io.BytesIO(page.screenshot()))
    in_256_colours(picture.convert("RGB")).save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
