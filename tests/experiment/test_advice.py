"""The default method of a costly problem, and the warnings about a budget that does not suit."""

import pytest

import distopt
from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from tests.tables import ids, small

COSTLY = {"function": sum, "dimension": 3, "bounds": [0, 1], "costly": True}


def notes(method, evaluations, **problem):
    budget = {"evaluations": evaluations}
    experiment = small(problems=[COSTLY | problem], methods=[method], budget=budget)
    return expand(read_experiment(experiment)).notes


def test_costly_problems_without_methods_get_surrogate():
    named = small(problems=[COSTLY], methods=["surrogate"])
    unnamed = {key: value for key, value in named.items() if key != "methods"}
    assert ids(unnamed) == ids(named)
    groups = [{"problems": [COSTLY]}, {"problems": ["beale"], "methods": ["de"]}]
    assert ids({"groups": groups, "repetitions": 3, "budget": named["budget"]}) > ids(named)
    with pytest.raises(distopt.InputError, match="methods"):
        ids(unnamed | {"problems": [COSTLY, "beale"]})


@pytest.mark.parametrize(
    ("method", "size"),
    [
        ("de", 50),
        ({"name": "pso", "population": 12}, 12),
        ("lshade", 18 * 3),
        ("cma", 7),
        ("pymoo", 100),
        ({"name": "scipy", "solver": "differential_evolution"}, 15 * 3),
        ({"name": "nlopt", "solver": "GN_CRS2_LM"}, 10 * 4),
        ({"name": "minion", "population": 30}, 30),
    ],
    ids=str,
)
def test_a_costly_run_is_warned_of_fewer_than_three_generations(method, size):
    [note] = notes(method, 3 * size - 1)
    assert f"has a population of {size} on sum, but the budget of {3 * size - 1} allows" in note
    assert notes(method, 3 * size) == notes(method, 5, costly=False) == []


def test_the_budget_is_divided_among_the_members_and_fixed_variables_do_not_count():
    assert "budget of 100 for each member" in notes({"name": "de", "members": 2}, 200)[0]
    assert "population of 36 " in notes("lshade", 50, bounds=[[0, 1], [2, 2], [0, 1]])[0]
    assert notes("surrogate", 5) == notes("scipy", 5) == []


def test_a_model_based_method_is_warned_of_a_very_large_budget():
    assert "meant for a few hundred evaluations" in notes("surrogate", 10_000, costly=False)[0]
    assert notes("optuna", 1000, costly=False) == []
