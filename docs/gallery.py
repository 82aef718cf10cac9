"""Draw the pictures of gallery.md from the shipped examples: python docs/gallery.py"""

import io
import json
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

from measureloop.diagrams import draw, load
from measureloop.runner import Result, run

NAMES = ["drawn-motor", "cart-pendulum", "two-tanks", "thermostat", "batch-filler"]


def files(name: str) -> tuple[Path, Path]:
    folder = Path(__file__).with_name("images")
    return folder / f"{name}.svg", folder / f"{name}.png"


def summary(result: Result) -> dict[str, list[float]]:
    """Kept in each plot, for a test to see that it is current: pixels differ between machines."""
    measures = len, np.mean, np.std, np.ptp
    return {name: [float(measure(v)) for measure in measures] for name, v in result.items()}


def write_plot(result: Result, path: Path) -> None:
    full, notes = io.BytesIO(), PngImagePlugin.PngInfo()
    result.plot().savefig(full, format="png", dpi=80)
    notes.add_text("Comment", json.dumps(summary(result)))
    few_colours = Image.open(full).convert("RGB").quantize(48, Image.Quantize.MAXCOVERAGE)
    few_colours.save(path, optimize=True, pnginfo=notes)


if __name__ == "__main__":
    for example in NAMES:
        drawing, plot = files(example)
        draw(load(example), drawing)
        write_plot(run(load(example)), plot)
