"""Write blocks.md from the blocks themselves: python docs/generate.py"""

from pathlib import Path

from measureloop.blocks import block_types
from measureloop.blocks.library.catalogue import Description, describe

INTRODUCTION = """\
# Block reference

`python docs/generate.py` writes this page from the blocks, and `measureloop blocks TYPE` prints one
entry. Every block also takes `every` and `offset` (see the [timing rule](timing.md)) and a
`description`. Parameters are listed with their defaults as JSON; in Python the first ones may be
given by position. Inputs in brackets may stay open.
"""


def entry(block: Description) -> str:
    inputs = [f"`{port}`" for port in block.inputs] + [f"[`{p}`]" for p in block.optional_inputs]
    lists = {
        "Inputs": inputs,
        "Outputs": [f"`{port}`" for port in block.outputs],
        "Parameters": [f"`{name}` {default}" for name, default in block.parameters.items()],
    }
    facts = [f"- {label}: {', '.join(items)}" for label, items in lists.items() if items]
    return "\n".join([f"## {block.name}\n\n```text\n{block.text}\n```\n", *facts, ""])


def page() -> str:
    shipped = [
        kind for kind in block_types().values() if kind.__module__.startswith("measureloop.")
    ]
    blocks = sorted(map(describe, shipped), key=lambda block: block.name.casefold())
    index = " ·\n".join(f"[{block.name}](#{block.name.lower()})" for block in blocks)
    return "\n".join([INTRODUCTION, index + "\n", *map(entry, blocks)])


if __name__ == "__main__":
    Path(__file__).with_name("blocks.md").write_text(page(), encoding="utf-8")
