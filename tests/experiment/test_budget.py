"""A budget for each dimension."""

import json
from pathlib import Path

import pytest

import distopt
from tests.tables import ids, small

PROBLEMS = [{"name": "sphere", "dimension": [2, 5]}, "beale"]


@pytest.mark.parametrize("written", ["100 n", "100n", "1e2 * N", "100 x D", "n*100", "100×dim"])  # noqa: RUF001
def test_it_is_the_same_trial_as_with_the_number(written):
    problems = [{"name": "sphere", "dimension": 7}]
    written, plain = ({"evaluations": limit} for limit in (written, 700))
    assert ids(small(problems=problems, budget=written)) == ids(
        small(problems=problems, budget=plain)
    )


def test_each_problem_gets_its_own_and_a_group_may_override_it(serial):
    groups = [
        {"problems": PROBLEMS},
        {"problems": ["powell"], "budget": {"cost": 50}},
        {"problems": ["cube"], "budget": {"iterations": "n", "evaluations": 99}},
    ]
    rows = serial(
        {
            "budget": {"evaluations": "30 n"},
            "methods": [{"name": "mls", "members": 1}],
            "groups": groups,
        }
    )
    assert rows["evaluations"].tolist() == [60, 150, 60, 50, 3]
    assert json.loads(rows["budget"][1]) == {"evaluations": 150}
    stored = json.loads(Path("out/experiment.json").read_text())
    assert stored["groups"][0]["budget"]["evaluations"] == "30 n"


@pytest.mark.parametrize(
    ("budget", "words"),
    [
        ("100 n", r"say what the number limits, as in `budget: \{evaluations: 100 n\}"),
        ({"evaluations": "100 n^2"}, r"or a multiple of the dimension such as `10000 n`"),
        ({"evaluations": "0 n"}, "greater than or equal to 1"),
        ({"evaluations": "0.5 n"}, "expected an integer"),
        ({"evaluations": "1,000 n"}, "two ways"),
    ],
)
def test_refusals(budget, words):
    with pytest.raises(distopt.InputError, match=words):
        ids(small(budget=budget))
