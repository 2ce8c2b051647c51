"""Expressions give what Python's own arithmetic gives, and can do nothing else."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distopt
from distopt.text.arithmetic import normal_form, parse

NUMBERS = {"a": 3.0, "b": 0.5, "yield": 2.0, "v(out) max": 7.0, "größe": 4.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b - 1", 1.5),
        ("a / b / 2", 3),
        ("-a^2", -9),
        ("2 ** a ** 2", 512),
        ("a*(b+1)", 4.5),
        ("1_000 * .5e-2 + 007", 12),
        ("yield * größe", 8),
        ("`v(out) max` - a", 4),
        ("max(a, b, 4) + min(a, b)", 4.5),
        ("abs(b - a) + sqrt(größe)", 4.5),
        ("log(a) + log10(100) + exp(b)", math.log(3) + 2 + math.exp(0.5)),
        ("atan(1) + ceil(b)", math.pi / 4 + 1),
        ("a \N{MINUS SIGN} 1", 2),
        ("a / 0", math.inf),
        ("9 ** 9 ** 9 ** 9", math.inf),
        ("sqrt(-a)", math.nan),
        ("(-a) ** b", math.nan),
        ("max(sqrt(-a), 1)", math.nan),
        ("-" * 199 + "a", -3),
        ("(" * 99 + "a" + ")" * 99, 3),
    ],
)
def test_values(text, expected):
    [expression], relations = parse(text)
    assert expression(NUMBERS) == pytest.approx(expected, nan_ok=True) and not relations


def test_the_normal_form_ignores_spacing_and_the_spelling_of_numbers():
    assert normal_form("a^2>=1.5e6") == normal_form(" a ** 2.0 >= 1500000")
    assert normal_form("a >= 1.0000000000000002") != normal_form("a >= 1")


PIECES = [*"ab()+-*/^,.`'\"[]<>=! 1e_:", "max", "**", "<=", "lambda", "if", "__import__"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=8).map("".join), max_size=40))
def test_any_text_is_arithmetic_or_an_input_error(texts):
    for text in texts:
        try:
            sides, _ = parse(text)
        except distopt.InputError:
            continue
        for side in sides:
            assert isinstance(side(dict.fromkeys(side.names, 1.5)), float | np.float64)


STUDY = """
problems:
  - function: model.py:f
    parameters: {{least: 2, sizes: text}}
    variables:
      a: [0, 1]
      kind: {{choices: [npn, pnp]}}
    {objective}
    constraints:
      - a <= 0.9
      - {constraint}
methods: [de]
"""


def error_of(cli, write, objective="objective: mass", constraint="a >= 0.1"):
    write("model.py", "def f(a, kind, least, sizes):\n    open('called', 'w')")
    write("e.yaml", STUDY.format(objective=objective, constraint=constraint))
    run = cli("run", "e.yaml", "--backend", "serial")
    assert run.code == 2 and "Traceback" not in run.err
    assert sorted(path.name for path in Path().iterdir()) == ["e.yaml", "model.py"]
    return " ".join(run.err.split())


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ("gain > 26", "Compare with <=, >= or =="),
        ("gain = 26", "Compare with <=, >= or =="),
        ("gain => 26", "Compare with <=, >= or =="),
        ("gain \N{GREATER-THAN OR EQUAL TO} 26", "Compare with <=, >= or =="),
        ("gain >=", "not complete arithmetic"),
        ("gain + * 2 >= 1", "not complete arithmetic"),
        ("(gain >= 1) >= 1", "not complete arithmetic"),
        ("gain >= 10k", "10k is not a finite number"),
        ("gain >= 26 dB", "Leave out units"),
        ("gain >= 1 and gain <= 2", "an entry of its own"),
        ("gain >= 1e999", "not a finite number"),
        ("gain >= 1 / 0", "the limit 1 / 0 is not a finite number"),
        ("gain >= sqrt(-1)", "is not a finite number"),
        ("gain >= 2,5", "Use a point for decimals"),
        ("phase margin >= 45", "between backticks"),
        ("sqr(gain) >= 1", "no function 'sqr'. Did you mean 'sqrt'?"),
        ("max(gain) >= 1", "two or more arguments"),
        ("sqrt(gain, a) >= 1", "exactly one argument"),
        ("abs(gain", "brackets do not match"),
        ("abs(gain)", "compares nothing"),
        ("x[0] <= 1", "Name your variables"),
        ("kind == 1", "the choices of kind are text"),
        ("gain >= sizes", "the parameter sizes is 'text'"),
        ("least >= 1", "the same for every point"),
        ("__import__(os).system(1) <= 1", "is not allowed"),
        ("open(a) <= 1", "no function 'open'"),
        ("a if a else a <= 1", "an operator is missing"),
        ("max(*a, a) <= 1", "a comma is allowed only"),
        ("a" + " + a" * 100 + " <= 1", "200 names, numbers and symbols"),
        ("a" * 2000 + " <= 1", "2,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_constraint_is_an_error_with_its_line(cli, write, constraint, message):
    error = error_of(cli, write, constraint=constraint)
    assert "e.yaml:10: constraints: cannot use" in error and message in error and len(error) < 400


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ("objective: mass <= 3", "e.yaml:7: objective: cannot use 'mass <= 3': the objective is"),
        ("objective: 5", "the same for every point"),
        ("objective: ''", "not complete arithmetic"),
        ("objective: model.py:f", "is not allowed"),
        ("objective: [mass, cost]", "e.yaml:7: objective: expected a string"),
        ("objective: mass\n    gradient: true", "e.yaml:8: gradient: this key cannot be combined"),
        ("equalities: a <= 1", "it is not an equality"),
    ],
)
def test_a_bad_objective_is_too(cli, write, objective, message):
    assert message in error_of(cli, write, objective)


def test_without_an_objective_every_name_must_be_known(cli, write):
    error = error_of(cli, write, objective="", constraint="a <= laest")
    assert "e.yaml:10" in error and "Did you mean 'least'?" in error and "add `objective`" in error
