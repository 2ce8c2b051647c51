"""What a report says first, and how it shows a failure."""

import json
import re

import numpy as np
import pytest

import distopt
from tests.tables import small


def stay(objective, x0, rng):
    return x0


def go_to_two(objective, x0, rng):
    return np.full(len(x0), 2)


@pytest.fixture
def said(cli, serial):
    def said(problem, methods=(stay, go_to_two)):
        serial(small(problems=[problem], methods=list(methods), repetitions=1))
        return " ".join(cli("report", "out").out.split())

    return said


def bowl(x):
    return ((x - 2) ** 2).sum() - 1.5


def test_the_lowest_point_of_a_users_function_is_given(said):
    text = said({"function": bowl, "start": [0, 0]})
    assert "The lowest value on bowl is -1.5, found by go_to_two at (2, 2)." in text
    assert re.search("is 100% for go_to_two .* of the best value that any trial found", text)
    assert "below the minimum" not in text
    assert "2, 2, and 38 more, which `Report.best` gives)" in said(
        {"function": bowl, "start": [0] * 50}
    )
    assert "The lowest value" not in said({"name": "sphere", "dimension": 2})


def test_a_lone_trial_is_no_success_for_matching_itself(said):
    assert "success rate" not in said({"function": bowl, "start": [0]}, [stay])


@pytest.mark.parametrize("minimum", [0, -1.5])
def test_a_minimum_that_was_undercut_is_pointed_out(said, minimum):
    text = said({"function": bowl, "start": [0], "minimum": minimum})
    assert ("ended below the minimum given for bowl" in text) == (minimum == 0)


def test_a_long_traceback_keeps_the_users_line_and_the_fault(said):
    def deep(x):
        return json.loads(np.loadtxt("absent.csv"))

    text = said({"function": deep, "start": [0]}, [stay])
    assert 'return json.loads(np.loadtxt("absent.csv"))' in text
    assert text.endswith("FileNotFoundError: absent.csv not found.")
    assert "[...]" in text


def test_a_check_of_ours_shows_no_traceback(said):
    text = said({"function": lambda x: None, "start": [0]}, [stay])
    assert text.count("but it returned None. Is a return statement missing?") == 1
    assert "Traceback" not in text


def test_only_a_users_method_is_told_to_count_its_iterations(cli, serial):
    def uncounted(objective, x0, rng):
        objective.values([x0, 2 * x0])

    serial(small(methods=[{"name": "de", "population": 300}, uncounted]))
    text = " ".join(cli("report", "out").out.split())
    assert "for de, because every trial ended within the first iteration" in text
    assert "for uncounted, because `objective.end_iteration()` was never called" in text


def test_a_method_that_broke_is_named_before_it_is_ranked(serial):
    def buggy(objective, x0, rng):
        raise KeyError

    serial(small(methods=["de", buggy]))
    assert distopt.Report("out").opening[0].startswith("3 trials of buggy ended with an error")


def test_without_a_common_problem_the_short_report_shows_each_problems_results(serial):
    groups = [
        {"problems": ["beale", "himmelblau", "price"], "methods": ["de", "pso"]},
        {"problems": ["goldstein_price", "cube", "six_hump_camel"], "methods": ["ga", "jso"]},
    ]
    serial({"budget": {"evaluations": 50}, "groups": groups})
    text = repr(distopt.Report("out"))
    assert "no problem was run by all of them" in " ".join(text.split())
    assert "\nbeale\n  de " in text and "and 2 more rows" in text
