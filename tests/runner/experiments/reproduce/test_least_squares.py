import pytest

from measureloop.runner import reproduce


@pytest.mark.parametrize(
    ("name", "verdicts"),
    [
        ("temperature-jump", [True, True]),
        ("noise-and-order", [True, False, True, False, True]),
        ("akaike", [True, False]),
        ("trace-of-p", [True, True]),
        ("ship", [True, True]),
    ],
)
def test_which_claims_hold(name, verdicts):
    assert [claim.holds for claim in reproduce(name)[name].findings.claims] == verdicts
