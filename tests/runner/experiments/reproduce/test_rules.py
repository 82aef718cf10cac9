import numpy as np
import pytest

from measureloop.runner.experiments.reproduce import rules


@pytest.mark.parametrize(
    ("rule", "passing", "failing"),
    [
        (rules.about, (23, 25), (28, 25)),
        (rules.no_worse, (21, 20), (23, 20)),
        (rules.lower, (6, 7), (7, 7)),
        (rules.better, (5, 7), (6, 7)),
        (rules.better, (0, 1), (0, 0)),
        (rules.much_better, (19, 100), (21, 100)),
        (rules.no_worse, (5, np.inf), (np.inf, np.inf)),
    ],
)
def test_each_rule_has_a_limit(rule, passing, failing):
    assert rule(*passing) and not rule(*failing)


@pytest.mark.parametrize(
    ("orders", "verdict"),
    [
        ([24, 25, 26] * 5, "holds"),
        ([20, *[38] * 14], "does not hold"),  # the range spans 25
        ([25] * 8 + [38] * 7, "not tested"),
    ],
)
def test_the_spread_over_runs_decides(orders, verdict):
    assert rules.judged("", "", rules.about(rules.medians(orders), 25)).verdict == verdict


def test_resampled_means_have_the_standard_error_and_stay_paired():
    runs = np.random.default_rng(1).normal(10, 2, 100)
    means = rules.means(runs)
    assert means[0] == runs.mean()
    assert means.std() == pytest.approx(runs.std() / 10, rel=0.1)
    assert rules.lower(means, rules.means(runs + 0.001)).all()


def test_a_claim_needs_every_condition_at_every_step():
    steps = rules.medians([[1, 1, 9]] * 5)
    assert rules.judged("", "", steps < 10, True).holds
    assert rules.judged("", "", steps < 10, False).verdict == "does not hold"
    assert rules.judged("", "", steps < 5).verdict == "does not hold"


def test_the_manual_states_the_rules(root):
    manual = " ".join((root / "docs/reproduce.md").read_text("utf-8").split())
    assert all(f"| {words} | {meaning} |" in manual for words, meaning in rules.MEANINGS.items())
    assert rules.SPREAD in manual
