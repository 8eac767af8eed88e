"""`routecert plan` with caps by class, answer and group."""

import numpy as np
import pytest
from scipy import stats

from routecert.cli.main import main
from routecert.stats.sample_size import PlannedCap, plan


def run(capsys, words):
    with pytest.raises(SystemExit) as stop:
        main(["plan", *words.split()])
    return stop.value.code, "".join(capsys.readouterr())


def test_every_cap_is_sized_at_the_full_delta(capsys):
    code, text = run(
        capsys,
        "--cells 4 --answer-rate 0.5 --answer-alpha <=50K=0.05:0.6 --class-alpha MI=0.15:0.1 "
        "--group-alpha site=0.1:0.2",
    )
    # The least n with (1 - cap)^n <= 0.1, over the share and over the answer rate.
    rows = [line.split()[-2:] for line in text.splitlines()[3:7]]
    assert (code, rows) == (0, [["22", "176"], ["15", "300"], ["45", "150"], ["22", "220"]])
    assert "answer <=50K" in text
    assert "takes 300 tested cases" in text
    assert "collect 429" in text


def test_all_caps_pass_together_as_often_as_planned():
    caps = [PlannedCap("class", 0.2, 0.25, 0.1), PlannedCap("site", 0.1, 1 / 3, each=True)]
    cell, of_class, site = (row.answered_cases for row in plan(error_rate=0.05, caps=caps).rows)

    def chance(cases, cap, rate):
        passing = stats.binom.cdf(np.arange(cases), cases, cap) <= 0.1
        return stats.binom.pmf(np.arange(cases), cases, rate)[passing].sum()

    together = chance(cell, 0.1, 0.05) * chance(of_class, 0.2, 0.1) * chance(site, 0.1, 0.05) ** 3
    assert 0.8 <= together < 0.9


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("--class-alpha MI=0.15", "as in MI=0.05:0.3"),
        ("--class-alpha MI=0.15:20", "The share of class MI is 20"),
        ("--group-alpha site=0.1:0.2:0.1 --error-rate 0.05", "below its cap"),
        ("--answer-alpha well=0.1:0.2:0.01", "error_rate is not given"),
        ("--answer-alpha well=0.1:0.2 --members 3", "members is 3"),
    ],
)
def test_a_bad_cap_is_refused_with_the_way_out(capsys, words, phrase):
    code, text = run(capsys, words)
    assert (code, phrase in text) == (2, True)
