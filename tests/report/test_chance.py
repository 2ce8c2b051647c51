"""One random search under several names: how often does a report find what is not there?"""

import re

import pytest

from distopt import Report
from tests.report.laid_down import lay_down, shown

CLAIM = (
    r"is the (best|better) method|is significantly (better|worse)|are significantly worse"
    r"|some methods differ|better by larger margins"
)
CLAIM_IN_A_CAPTION = r"A \* marks a method|has the lowest ERT"
SHAPES = {
    "two names, 5 problems, 10 repetitions": (2, 5, 10, {}),
    "six names, 12 problems, 1 repetition": (6, 12, 1, {}),
    "four names, 8 problems, 5 repetitions, a race": (4, 8, 5, {"stop_at_target": True}),
    "three names, 4 problems in both forms, 8 repetitions": (3, 4, 8, {"shift": [False, True]}),
    "the same, with errors that span many decades": (
        3,
        4,
        8,
        {"shift": [False, True], "rough": True},
    ),
}


def search(objective, x0, rng):
    objective.values(rng.uniform(*objective.domain, (20, len(x0))))


def rough(x):
    """Its values at random points have one distribution, wherever the function is moved."""
    return 10 ** (120 * (1000 * x[0] % 1))


def claims_a_difference(report):
    tables = [report.table(name) for name in ("pairwise", "tests") if name in report.tables]
    marked = re.search(CLAIM_IN_A_CAPTION, shown(report))
    said = re.search(CLAIM, " ".join(report.opening))
    return bool(report.leader or said or marked or any(table["differ"].any() for table in tables))


def test_the_patterns_recognise_the_claims_of_a_real_difference():
    good, bad = [[0, 0, 0, 0, 1]] * 6, [[2, 3, 4, 5, 6]] * 6
    report = lay_down({"good": good, "bad": bad, "also bad": bad}, baseline="bad")
    answer, _, difference, *_ = report.opening
    assert re.search(CLAIM, answer) and re.search(CLAIM, difference)
    assert len(re.findall(CLAIM_IN_A_CAPTION, shown(report))) == 2


@pytest.mark.parametrize(
    ("shape", "seeds"),
    [
        pytest.param(list(SHAPES)[2], 50, marks=pytest.mark.slow),
        *(pytest.param(shape, 200, marks=pytest.mark.full) for shape in SHAPES),
    ],
)
def test_chance_is_taken_for_a_finding_in_at_most_8_percent_of_seeds(serial, shape, seeds):
    names, problems, repetitions, rules = SHAPES[shape]
    rules = dict(rules)
    problem = {"name": "sphere"}
    if rules.pop("rough", False):
        problem = {"function": rough, "domain": [0, 1], "minimum": 0}
    problem |= {"dimension": list(range(2, 2 + problems)), "shift": rules.pop("shift", False)}
    experiment = {
        "repetitions": repetitions,
        "tolerance": 1000,
        "problems": [problem],
        "methods": [{"name": f"search{k}", "function": search} for k in range(names)],
    } | (rules or {"tolerance": 0})
    fired = 0
    for seed in range(seeds):
        trials = serial(experiment, f"out{seed}", seed=seed)
        fired += claims_a_difference(Report(f"out{seed}"))
    assert trials["f_best"].nunique() == len(trials)
    print(f"{shape}: {fired} of {seeds}")
    assert fired <= 0.08 * seeds
