"""Starts that repeat, and the filters of `id: all`."""

import csv

import pytest

import distopt
from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.problems.suites.catalog import SUITES
from tests.tables import ids, problems_of, small


def specs(**entry):
    return [p.problem.spec for p in expand(read_experiment(small(problems=[entry]))).pairings]


def test_a_start_that_repeats_is_the_one_written_out():
    pattern = {"name": "rosenbrock", "dimension": 5, "start": {"repeat": [-1.2, 1]}}
    written = {"name": "rosenbrock", "start": [-1.2, 1, -1.2, 1, -1.2]}
    assert ids(small(problems=[pattern])) == ids(small(problems=[written]))
    swept = specs(name="sphere", dimension=[2, 3], start=[{"repeat": [1, 2]}, {"Repeat": [7]}])
    assert [spec.start for spec in swept] == [[1, 2], [7, 7], [1, 2, 1], [7, 7, 7]]
    [problem] = problems_of({**pattern, "name": "andrei", "id": "tridia"}).values()
    assert problem.start.tolist() == written["start"]


def test_a_variable_may_be_called_repeat():
    entry = {"function": lambda x: 0, "variables": {"a": [0, 9], "b": [0, 9], "c": [0, 9]}}
    assert specs(**entry, start={"repeat": [1, 2]})[0].start == [1, 2, 1]
    assert specs(**entry | {"variables": {"repeat": [0, 9]}}, start={"repeat": 3})[0].start == [3]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"start": [-1.2, 1]}, r"length 2, but the dimension is 4.* \{repeat: \[-1.2, 1\]\}"),
        ({"start": {"repeat": []}}, "expected numbers, or a pattern"),
        ({"start": {"pattern": [1, 2]}}, "expected numbers, or a pattern"),
        (
            {"start": {"repeat": [1, 2, 3, 4, 5]}},
            "the pattern has 5 numbers, but the dimension is only 4",
        ),
        ({"start": {"repeat": [1, "x"]}}, "expected a number"),
        ({"kind": "bounded"}, "kind: this filter works only on cutest with `id: all`"),
        ({"name": "cutest", "id": "BEALE", "max_dimension": 3}, "only on cutest with `id: all`"),
        ({"name": "cutest", "id": "all", "kind": "free"}, "kind: unknown value 'free'"),
        ({"name": "cutest", "id": "all", "max_dimension": 3}, "no problem of cutest passes"),
    ],
)
def test_refusals(entry, message):
    with pytest.raises(distopt.InputError, match=message):
        specs(**{"name": "sphere", "dimension": 4} | entry)


def test_cutest_by_kind_and_size():
    def chosen(**filters):
        return {(s.id, s.dimension) for s in specs(name="cutest", id="all", **filters)}

    index = SUITES["cutest"].require_library() / "problem_libs/s2mpj/probinfo_python.csv"
    rows = list(csv.DictReader(index.read_text().splitlines()))
    for kind, letters in [("unconstrained", "u"), (["bounded", "linear"], "bl"), (None, "ubln")]:
        due = {(row["problem_name"], int(row["dim"])) for row in rows if row["ptype"] in letters}
        assert chosen(kind=kind) == due
    few = chosen(kind="unconstrained", max_dimension=10)
    assert {("ROSENBR", 2), ("ARWHEAD", 10), ("WOODS", 4)} <= few
    assert max(n for _, n in few) == 10
    assert len(dict(few)) == len(few)
    assert ("ARWHEAD", 100) in chosen(kind="unconstrained", min_dimension=11)
    assert {n for id, n in chosen(dimension=[100, 500]) if id == "ARWHEAD"} == {100, 500}
    assert dict(chosen(kind="constrained", max_dimension=4)).keys() >= {"HS21", "HS71"}
