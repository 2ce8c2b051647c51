"""A user's function gets the right arguments, and its results are matched by key."""

import numpy as np
import pandas as pd
import pytest

import distopt
from distopt.runner.backends.in_process import run_in_process

VARIABLES = {"variables": {"a": [0, 4], "b": [0, 4]}, "start": [1, 2]}


def at_the_start(problem):
    experiment = {"problems": [problem], "methods": ["de"], "budget": {"evaluations": 1}}
    return run_in_process(experiment)


@pytest.mark.parametrize(
    ("function", "parameters", "expected"),
    [
        (lambda least=100, **variables: least + variables["b"], {}, 102),
        (lambda least=100, **kwargs: least + kwargs["b"], {}, 102),
        (lambda least=100, **kwargs: least + kwargs["b"], {"least": 10}, 12),
        (lambda unit="m", **kwargs: len(unit) + kwargs["b"], {}, 3),
        (lambda scale=None, **variables: (scale or 7) * variables["b"], {}, 14),
        (lambda limit, **variables: limit * variables["b"], {"limit": 5}, 10),
        (lambda limit, a, **kwargs: limit * a + kwargs["b"], {"limit": 5}, 7),
        (lambda limit, x: limit * x[1], {"limit": 5}, 10),
        (lambda x, **parameters: parameters["k"] * x[1], {"k": 3}, 6),
        (lambda theta, **kwargs: theta[1], {}, 2),
        (lambda theta, **others: theta[1], {}, 2),
        (lambda x=None, **kwargs: x[1], {}, 2),
        (lambda *args, **kwargs: args[0][1], {}, 2),
    ],
)
def test_each_signature_gets_the_array_or_the_names(function, parameters, expected):
    problem = {"function": function, "parameters": parameters, **VARIABLES}
    assert at_the_start(problem)["f_best"] == expected


def test_a_limit_that_cannot_hold_is_not_met():
    def spec(least=100, **variables):
        return least - sum(variables.values())

    row = at_the_start({"function": lambda a, b: a + b, "constraints": spec, **VARIABLES})
    assert (row["feasible"], row["violation"]) == (False, 97)


def test_a_parameter_may_stand_before_the_array_without_variables():
    problem = {"function": lambda k, x: k * x[0], "parameters": {"k": 3}, "start": [2]}
    assert at_the_start(problem | {"domain": [0, 4]})["f_best"] == 6


def test_a_hessian_product_takes_its_vector_before_the_variables():
    def method(objective, x0, rng):
        products.append(objective.hessian_product(x0, [1, 0]))

    products = []
    problem = {
        "function": lambda a, b: a * b,
        "hessian_product": lambda v, **variables: [v[1], v[0] + 0 * variables["a"]],
    }
    run_in_process({"problems": [problem | VARIABLES], "methods": [method]})
    assert products[0].tolist() == [0, 16]  # Both ranges are 4 wide.


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (lambda least=1.5: np.sum(least), "ab"),
        (lambda least=1.5, a=0: np.sum(least), "ab"),
        (lambda least=None, **kwargs: 0, "ab"),
        (lambda least, **variables: np.sum(least), "ab"),
        (lambda x, **kwargs: np.sum(x), "xy"),
        (lambda x, y=0: np.sum(x), "xyz"),
    ],
)
def test_an_ambiguous_signature_is_refused(function, names):
    with pytest.raises(TypeError, match="as one array"):
        at_the_start({"function": function, "variables": {name: [0, 1] for name in names}})


@pytest.mark.parametrize(
    ("function", "expected"),
    [(lambda x, **variables: x, 1), (lambda x, **parameters: sum(x), 3), (lambda x: sum(x), 3)],
)
def test_a_variable_called_x(function, expected):
    problem = {"function": function, "variables": {"x": [0, 4], "y": [0, 4]}, "start": [1, 2]}
    assert at_the_start(problem)["f_best"] == expected


def shuffled(x):
    parts = {"low": x[0] - 10, "high": x[0] + 10}
    return dict(reversed(parts.items())) if np.all(x[0] > 1) else parts


def nested(x):
    parts = {"pair": [x[0] - 10, x[0]], "high": x[0] + 10}
    return dict(reversed(parts.items())) if x[0] > 1 else parts


FORMS = {
    "dict": ({"constraints": shuffled}, [-10, 10]),
    "equalities": ({"equalities": shuffled}, [-10, 10]),
    "series": ({"constraints": lambda x: pd.Series(shuffled(x))}, [-10, 10]),
    "nested": ({"constraints": [lambda x: x[0] + 1, nested]}, [1, -10, 0, 10]),
    "columns": ({"constraints": lambda x: shuffled(x.T), "vectorized": True}, [-10, 10]),
    "frame": (
        {"constraints": lambda x: pd.DataFrame(shuffled(x.T)), "vectorized": True},
        [-10, 10],
    ),
    "a key that changes": (
        {"constraints": lambda x: {f"at {x[0]}": x[0], "high": x[0] + 10}},
        [0, 10],
    ),
}


def first_coordinate(x):
    return x[..., 0]


@pytest.mark.parametrize(("problem", "offsets"), FORMS.values(), ids=FORMS)
def test_constraints_are_matched_by_key(problem, offsets):
    def method(objective, x0, rng):
        for x in (0, 2, 1, 3):
            seen.append([*objective.constraints([x]), *objective.equalities([x])])

    seen, problem = [], {"function": first_coordinate, "start": [0], **problem}
    run_in_process({"problems": [problem], "methods": [method]})
    assert seen == [[x + offset for offset in offsets] for x in (0, 2, 1, 3)]


def count_up(objective, x0, rng):
    for x in range(10):
        objective([x])


@pytest.mark.parametrize("form", ["dict", "equalities", "nested"])
def test_the_keys_of_a_costly_function_keep_their_order_between_launches(serial, form):
    own, offsets = FORMS[form]
    problem = {"function": first_coordinate, "start": [0], "costly": True, **own}
    for evaluations in (2, 4):
        serial(
            {"problems": [problem], "methods": [count_up], "budget": {"evaluations": evaluations}}
        )
    rows = distopt.load("out", table="evaluations")
    found = [[*a, *b] for a, b in zip(rows["constraints"], rows["equalities"], strict=True)]
    assert found == [[x + offset for offset in offsets] for x in range(4)]


def test_a_gradient_as_a_series_is_matched_by_name():
    def method(objective, x0, rng):
        gradients.append(objective.gradient(x0).tolist())

    gradients = []
    problem = {"function": lambda a, b: a, "gradient": lambda a, b: pd.Series({"b": 0, "a": 1})}
    run_in_process(
        {"problems": [problem | VARIABLES | {"check_gradient": False}], "methods": [method]}
    )
    assert gradients == [[4, 0]]
