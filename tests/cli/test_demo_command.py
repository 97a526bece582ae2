"""What a newcomer sees first."""

import re

import pytest
from click.testing import CliRunner

import sirbayes as sb
from sirbayes.cli import main
from sirbayes.fits._summary import _pace


def test_the_demo_converges_at_once_and_raises_no_alarm(tmp_path):
    result = CliRunner().invoke(main, ["demo", "--out", str(tmp_path)])
    summary = sb.open_run(tmp_path).summary["localities"]["China"]
    assert (summary["diagnostics"]["attempts"], summary["warnings"]) == (1, [])
    assert not re.search(r"Warning|again|\bdump\b|\bnats\b", result.output)
    assert "1 report far above its neighbours" in result.stdout


@pytest.mark.parametrize(
    ("growth", "words"),
    [
        ((0.0347, 0.0693, 0.1386), "doubling every 10 days (90% interval 5.0 days to 20 days)"),
        ((-0.1, -0.05, -0.001), "halving every 14 days (90% interval 6.9 days to over a year)"),
        ((-0.099, 0.0136, 0.099), "change by +10% a week (90% interval -50% to +100%)"),
    ],
)
def test_a_doubling_time_is_given_only_when_the_direction_is_clear(growth, words):
    assert _pace(dict(zip(("q05", "q50", "q95"), growth, strict=True))).endswith(words)
