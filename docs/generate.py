"""Write blocks.md from the blocks themselves: python docs/generate.py"""

import re
from pathlib import Path

from measureloop.blocks import Block, block_types
from measureloop.blocks.library.catalogue import Description, describe

INTRODUCTION = """\
# Block reference

`python docs/generate.py` writes this page from the blocks, and `measureloop blocks TYPE` prints one
entry. Defaults are written as JSON, where `null` is Python's `None`. In Python, the first
parameters may also be given by position. Inputs in brackets may stay unconnected.
"""
COMMON = "Every block also takes these, by name only. See the [timing rule](timing.md).\n"


def cell(text: str) -> str:
    """Plain text with `code`, such that Markdown reads nothing else in it as markup."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"[*<\\]|\](?=\()", r"\\\g<0>", part) for part in parts[::2]]
    return "".join(parts).replace("|", "\\|")


def table(block: Description) -> str:
    rows = ["| Parameter | Default | Meaning |", "|---|---|---|"]
    for names, explanation in block.parameter_groups():
        defaults = [block.parameters[name] for name in names]
        shown = defaults[:1] if len(set(defaults)) == 1 else defaults
        cells = ", ".join(f"`{name}`" for name in names), ", ".join(shown), explanation
        rows.append(f"| {' | '.join(map(cell, cells))} |")
    return "\n".join(rows) + "\n"


def entry(block: Description) -> str:
    inputs = [f"`{port}`" for port in block.inputs] + [f"[`{p}`]" for p in block.optional_inputs]
    ports = {"Inputs": inputs, "Outputs": [f"`{port}`" for port in block.outputs]}
    facts = " ".join(f"{label}: {', '.join(items)}." for label, items in ports.items() if items)
    parts = [f"## {block.name}\n\n```text\n{block.text}\n```\n", facts + "\n"]
    return "\n".join([*parts, table(block)] if block.parameters else parts)


def page() -> str:
    shipped = [
        kind for kind in block_types().values() if kind.__module__.startswith("measureloop.")
    ]
    blocks = sorted(map(describe, shipped), key=lambda block: block.name.casefold())
    index = " ·\n".join(f"[{block.name}](#{block.name.lower()})" for block in blocks)
    common = table(describe(Block))
    return "\n".join([INTRODUCTION, index + "\n", COMMON, common, *map(entry, blocks)])


if __name__ == "__main__":
    Path(__file__).with_name("blocks.md").write_text(page(), encoding="utf-8")
