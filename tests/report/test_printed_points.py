"""A point, a bound or a setting is printed with the digits that identify it."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import distopt
from tests.report.laid_down import cells, said
from tests.tables import once

FREQUENCY = 10_000_003.7
BAND = [9_999_990, 10_000_010]


def detuning(x):
    return (x[0] - FREQUENCY) ** 2 / 4


def printed_point(report):
    value, point = re.search(r" is (\S+), found by \w+ at \((.*?)\)\.", said(report)).groups()
    return float(value), [float(text) for text in point.split(", ")]


@pytest.mark.parametrize(
    ("function", "start", "problem"),
    [
        (detuning, FREQUENCY, {"bounds": BAND}),
        (lambda x: 5 + detuning(x), 10_000_000 + math.pi, {"domain": BAND}),
        (lambda x: 5 + detuning(x), 10_000_000 + math.pi, {}),
        (lambda x: 1e12 * (x[0] - 1), 1 + math.pi * 1e-9, {"bounds": [1, 1 + 1e-8]}),
        (lambda x: (x[0] - 0.5) ** 2, 0.5 + math.pi * 1e-9, {"bounds": [0, 1]}),
        (lambda x: 1 / x[0], math.pi * 1e-9, {"bounds": [1e-12, 1e3]}),
    ],
    ids=["narrow bounds", "narrow domain", "no range", "tiny range", "tiny value", "tiny point"],
)
def test_the_printed_point_gives_the_printed_value(serial, function, start, problem):
    serial(once(function, start=[start], **problem))
    value, point = printed_point(distopt.Report("out"))
    assert function(point) == pytest.approx(value, rel=1e-7, abs=0)


def test_digits_follow_the_range_and_stay_within_the_bounds(serial):
    start, bounds = [math.pi, 1000 + math.pi, math.pi], [[0, 5], [1000, 1005], [0, math.pi]]
    serial(once(lambda x: 2, start=start, bounds=bounds))
    assert printed_point(distopt.Report("out"))[1] == [3.141592654, 1003.141592654, math.pi]


def test_a_point_on_a_constraint_is_feasible_as_printed(serial):
    def limit(x):
        return 1e9 * (math.e - x[0])

    serial(once(lambda x: x[0], start=[math.e], bounds=[0, 5], constraints=limit))
    assert limit(printed_point(distopt.Report("out"))[1]) <= 1e-6


def tuned(serial, start=FREQUENCY, **problem):
    problem = {"variables": {"frequency": BAND}} | problem
    serial(once(lambda frequency: detuning([frequency]), start=[start], **problem))
    return distopt.Report("out")


def test_every_format_shows_the_whole_coordinate(serial, cli):
    report = tuned(serial, 10_000_003.75, costly=True)
    for form in ("text", "markdown", "latex", "csv"):
        assert "10000003.75" in report.render(form, "points"), form
    report.save("page.html")
    assert re.search(r">\s*10000003\.75\s*<", Path("page.html").read_text())
    assert "frequency = 10000003.75" in " ".join(cli("status", "out").out.split())


def test_the_option_digits_counts_from_the_range(serial):
    tuned(serial, 10_000_003.7123)
    assert cells(distopt.Report("out", digits=3), "points")["value"].tolist() == ["10000003.7"]


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (
            {"start": [10_000_010.5], "bounds": BAND},
            "is 10000010.5, outside the bounds [9.99999e+06, 10000010]",
        ),
        ({"bounds": [FREQUENCY, 10_000_001]}, "10000003.7 is not below the upper limit 10000001."),
        (
            {"variables": {"n": {"bounds": [10_000_003.2, FREQUENCY], "integer": True}}},
            "between 10000003.2 and 10000003.7",
        ),
        (
            {"variables": {"n": {"bounds": BAND, "integer": True}}, "start": [FREQUENCY]},
            "cannot be 10000003.7",
        ),
    ],
)
def test_an_input_error_quotes_the_numbers_as_written(serial, problem, message):
    with pytest.raises(distopt.InputError, match=re.escape(message)):
        serial(once(detuning, **problem))


def test_a_wrong_gradient_is_reported_at_a_point_that_was_evaluated(serial):
    evaluated = []

    def gradient(x):
        evaluated.append(x[0])
        return [1e3]

    with pytest.warns(UserWarning, match="looks wrong") as caught:
        serial(once(detuning, gradient=gradient, start=[FREQUENCY], bounds=BAND))
    assert float(re.search(r"at .(.*?)., along", str(caught[0].message))[1]) in evaluated


def test_a_constraint_that_changes_its_length_names_the_point(serial):
    def visit(objective, x0, rng):
        objective(x0)
        objective([1.000000001])

    def limit(x):
        return [0] * (1 if x[0] == FREQUENCY else 2)

    [error] = serial(once(detuning, [visit], start=[FREQUENCY], constraints=limit))["error"]
    assert "1.000000001" in error


@pytest.mark.parametrize(
    ("starts", "labels"),
    [
        ([[FREQUENCY], [10_000_001]], ["from (10000001)", "from (10000003.7)"]),
        ([[math.pi], [1]], ["from (1)", "from (3.14159)"]),
    ],
)
def test_labels_tell_starts_apart(serial, starts, labels):
    found = serial(once(detuning, start=starts))["problem_label"]
    assert sorted(found) == [f"detuning {label}" for label in labels]


def test_swept_values_are_told_apart(serial):
    def go_to(objective, x0, rng, where: float = 0):
        objective([where])

    texts = ["10000003.2", "10000003.7"]
    serial(once(detuning, [{"function": go_to, "where": list(map(float, texts))}]))
    report = distopt.Report("out")
    assert cells(report, "sweep")["where"].tolist() == texts
    ticks = report.plot("sweep-go_to-where").axes[-1].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == texts


@pytest.mark.parametrize("log", [False, True])
def test_the_ticks_of_a_narrow_variable_differ(serial, log):
    def scan(objective, x0, rng):
        for share in np.linspace(0, 1, 4):
            objective(objective.bounds.at(share))

    variables = {"frequency": {"bounds": BAND, "log": log}}
    problem = {"variables": variables, "start": [FREQUENCY], "costly": True}
    serial(once(lambda frequency: detuning([frequency]), [scan], **problem))
    figure = distopt.Report("out").plot("variable-frequency")
    figure.draw_without_rendering()
    [axes] = figure.axes
    low, high = axes.get_xlim()
    ticks = axes.xaxis.get_ticklabels(which="both")
    texts = [tick.get_text() for tick in ticks if low <= tick.get_position()[0] <= high]
    assert len(set(texts)) == len(texts) > 2
