"""A user's block type keeps its name in their files when a shipped type is given the same one."""

import pytest

from measureloop import blocks as b
from measureloop.blocks.core.block import DEFINED
from measureloop.diagrams import Diagram, from_dict, to_dict


@pytest.fixture
def own_relay(monkeypatch):
    monkeypatch.setitem(DEFINED, "Relay", b.Relay)  # which undoes the definition below

    class Relay(b.Block):
        on: float = 0.0

    return Relay


def holding(block, **settings):
    diagram = Diagram(0.1, **settings)
    diagram.add("relay", block)
    return diagram


def test_each_file_opens_with_the_type_that_it_was_saved_with(own_relay):
    for kind, version in ((own_relay, 1), (b.Relay, 2)):
        data = to_dict(holding(kind(on=2)))
        assert (data["version"], type(from_dict(data)["relay"])) == (version, kind)


def test_a_file_that_could_not_tell_them_apart_is_not_written(own_relay):
    with pytest.raises(b.InputError, match="also called Relay"):
        to_dict(holding(own_relay(), stop=1))


def test_a_new_type_opens_from_version_1_if_the_user_has_none_of_that_name():
    data = {"version": 1, "dt": 0.1, "blocks": {"relay": {"type": "Relay"}}}
    assert type(from_dict(data)["relay"]) is b.Relay
