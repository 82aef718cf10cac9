import pytest

from measureloop.blocks import Input, InputError, SensorPrior, SettlingPredictor
from measureloop.diagrams import Diagram, load


def test_version_1_still_opens(root):
    prior = SensorPrior.load(root / "tests/frozen/sensor-prior-v1.json")
    assert (prior.time_constant, prior.lag, prior.tail, prior.tail_share) == (4.7, 1.1, 21, 0.08)
    assert (prior.time_unit, prior.spread, prior.steps) == ("s", 0.12, 3)


def test_a_prior_survives_its_own_file_and_a_diagram(tmp_path):
    prior = SensorPrior(frequency=27.1, damping=0.005)
    prior.save(tmp_path / "beam.json")
    assert SensorPrior.load(tmp_path / "beam.json") == prior
    d = Diagram(dt=0.001)
    d.add("p", SettlingPredictor(prior=prior), d.add("y", Input()))
    d.save(tmp_path / "d.json")
    assert load(tmp_path / "d.json")["p"].prior == prior


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('{"version": 2}', "Upgrade"),
        ('{"time_constant": 1}', '"version" is missing'),
        ('{"version": 1}', "a time_constant"),
        ('{"version": 1, "time_constant": 1, "frequency": 2, "damping": 0.1}', "one of the two"),
        ('{"version": 1, "time_constant": -1}', "time_constant = -1"),
        ('{"version": 1, "time_konstant": 1}', "Did you mean 'time_constant'"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, complaint):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(InputError, match=rf"p\.json: .*{complaint}"):
        SensorPrior.load(tmp_path / "p.json")


def test_a_bad_value_in_python_is_explained():
    with pytest.raises(InputError, match="damping = 2"):
        SensorPrior(frequency=1, damping=2)
