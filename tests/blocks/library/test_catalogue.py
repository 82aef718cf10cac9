import json

from pydantic import Field

from measureloop.blocks import PID, Block
from measureloop.blocks.library.catalogue import describe
from measureloop.diagrams import schema


class DocumentedValve(Block):
    """y = flow.

    Parameters
    ----------
    low, high : float
        The travel: in
        per cent.

        Both count.
    size
        Overruled.

    Notes
    -----
    It sticks.

    Examples
    --------
    >>> DocumentedValve()
    """

    low: float = 0
    high: float = 100
    size: float = Field(default=1, description="In inches.")
    a: float = 0
    b: float = 0


def test_a_docstring_is_split_into_its_text_and_each_parameter():
    found = describe(DocumentedValve)
    assert found.text == "y = flow.\n\nNotes:\nIt sticks."
    assert found.parameter_groups() == [
        (["low", "high"], "The travel: in per cent. Both count."),
        (["size"], "In inches."),
        (["a"], ""),
        (["b"], ""),
    ]


def test_a_subclass_inherits_the_explanations_of_its_parameters():
    class TunedPID(PID):
        """Tuned for one rig."""

        kp: float = 3.0

    found = describe(TunedPID)
    assert (found.parameters["kp"], found.explanations["kp"]) == ("3.0", "The proportional gain.")


def test_the_command_and_the_schema_explain_each_parameter_once(cli):
    shown = cli("blocks", "PID").out
    assert "  kp = 0.0\n      The proportional gain.\n" in shown
    assert shown.count("The limits of u.") == shown.count("every = 1") == 1
    assert ">>>" not in shown
    assert json.loads(cli("blocks", "PID", "--json").out)["parameters"]["kp"] == "0.0"

    pid = schema()["$defs"]["PID"]
    assert "The proportional gain." not in pid["description"]
    assert pid["properties"]["kp"]["description"] == "The proportional gain."
    assert all(pid["properties"][name]["description"] for name in PID.model_fields)
