"""Every rule mixed at random on tiny deposits. benches/random_rules.py runs many more seeds."""

import pytest

from literal.program import Program
from literal.random_cases import TINIEST, random_case
from literal.rules import RULES, optimum
from literal.trials import RUNS, trials


@pytest.mark.parametrize("seed", range(36))
def test_no_method_contradicts_the_literal_program(seed, tmp_path):
    """Each seed takes a third of the methods and paths, with one path of each schedule."""
    faults = [str(trial) for trial in trials(seed, RUNS[seed % 3 :: 3]) if trial.failed]
    assert not faults, "\n".join([*faults, f"The study is {random_case(seed).write(tmp_path)}"])


@pytest.mark.parametrize(
    ("seed", "method"),
    [
        pytest.param(980, "pit-schedule", id="targets, and a design whose dates need repair"),
        pytest.param(1233, "joint", id="a design that loses, under a bound of almost 0"),
    ],
)
def test_no_method_contradicts_the_literal_program_in_a_rare_case(seed, method):
    runs = [run for run in RUNS if run[0] == method]
    assert not [str(trial) for trial in trials(seed, runs) if trial.failed]


@pytest.mark.parametrize("seed", range(24))
def test_the_literal_program_has_the_optimum_that_enumeration_finds(seed):
    case = random_case(seed, TINIEST, most_periods=2)
    for method in RULES:
        counted = optimum(case, method, Program.maximum_by_enumeration)
        assert optimum(case, method) == pytest.approx(counted, rel=1e-9, abs=1e-6)
