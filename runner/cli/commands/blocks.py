import textwrap
from typing import Annotated

import typer

from ..console import print_json, print_table, say
from ..options import AsJson

Name = Annotated[str | None, typer.Argument(metavar="[TYPE]", help="The type to describe.")]


def command(name: Name = None, as_json: AsJson = False) -> None:
    """List the block types, or describe one."""
    from ....blocks.core.block import Block
    from ....blocks.core.registry import block_type, block_types
    from ....blocks.library.catalogue import describe

    if name is None:
        found = [describe(kind) for kind in block_types().values()]
        if as_json:
            print_json({"blocks": [vars(block) for block in found]})
            return
        rows = [(b.name, textwrap.shorten(b.summary, 76, placeholder=" …")) for b in found]
        print_table(["type", "does"], rows)
        say("\n`measureloop blocks TYPE` describes one.")
        return
    block = describe(block_type(name))
    if as_json:
        print_json(vars(block))
        return
    inputs = [*block.inputs, *(f"{port} (optional)" for port in block.optional_inputs)]
    say(f"{block.name}\n\n{block.text}\n")
    say(f"Inputs:  {', '.join(inputs) or 'none'}\nOutputs: {', '.join(block.outputs) or 'none'}\n")
    say("Parameters, with their defaults as JSON:")
    for part in (block, describe(Block)):
        for names, explanation in part.parameter_groups():
            for parameter in names:
                default = part.parameters[parameter]
                is_required = default.startswith("required")
                say(f"  {parameter}{':' if is_required else ' ='} {default}")
            for line in textwrap.wrap(explanation, 90):
                say(f"      {line}")
