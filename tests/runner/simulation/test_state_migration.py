import pytest

from measureloop.blocks import Block, Constant, InputError, MeasureloopWarning, Scope, Setup
from measureloop.diagrams import Diagram
from measureloop.runner import Simulation


def first_version():
    class Summer(Block):
        def setup(self, context):
            return Setup({"total": 0})

        def output(self, u, total, y):
            total += u
            y[:] = total

    return Summer()


def second_version(migrate):
    class Summer(Block):
        def setup(self, context):
            return Setup({"doubled": [[0.0]]})

        def output(self, u, doubled, y):
            doubled += 2 * u
            y[:] = doubled[0] / 2

        def migrate_state(self, saved):
            return migrate(saved) if "total" in saved else saved

    return Summer()


def simulation(block):
    d = Diagram(dt=1.0)
    d.add("scope", Scope(), y=d.add("sum", block, d.add("one", Constant(1.0))))
    return Simulation(d)


@pytest.fixture
def path(tmp_path):
    old = simulation(first_version())
    old.advance(5)
    old.save(tmp_path / "old.checkpoint")
    return tmp_path / "old.checkpoint"


def test_a_block_converts_the_state_of_its_earlier_version(path):
    block = second_version(lambda saved: {"y": saved["y"], "doubled": 2 * saved["total"][None]})
    resumed = simulation(block).restore(path)
    assert list(resumed.advance(2)["y"]) == [6, 7]
    resumed.save(path)
    assert list(simulation(block).restore(path).advance(1)["y"]) == [8]


def test_state_that_the_migration_drops_starts_again_with_a_warning(path):
    with pytest.warns(MeasureloopWarning, match="no 'doubled'"):
        resumed = simulation(second_version(lambda saved: {})).restore(path)
    assert list(resumed.advance(1)["y"]) == [1]


def test_a_migration_to_the_wrong_shape_is_refused(path):
    with pytest.raises(InputError, match="'doubled' in that shape"):
        simulation(second_version(lambda saved: {"doubled": saved["total"]})).restore(path)
