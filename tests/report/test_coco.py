"""BBOB studies against COCO's own post-processing and its reference of 2009."""

import json
import os
import subprocess
import sys
from collections import defaultdict

import cocoex
import numpy as np
import pytest

from distopt import Report
from distopt.report.statistics import best_2009

# Its import looks for archives on the network.
COCOPP = """
import json, socket, sys
def refuse(*_, **__): raise OSError("no network in tests")
socket.getaddrinfo = socket.create_connection = refuse
import cocopp
runs = cocopp.pproc.DataSetList(sys.argv[1])
erts = {run.funcId: [float(ert) for ert in run.detERT(json.loads(sys.argv[2]))] for run in runs}
print(json.dumps(erts))
"""


def bbob(id, dimension, **more):
    return {"name": "bbob", "id": id, "dimension": dimension, **more}


@pytest.mark.slow
def test_pooled_ert_is_cocopps_on_the_same_evaluations(serial):
    asked = defaultdict(list)

    def climb(objective, x0, rng, id):
        points, step = [], 2.0
        asked[id].append(points)
        best = np.inf
        for _ in range(150 + rng.integers(150)):
            points.append(x0 + step * rng.normal(size=2))
            if (f := objective(points[-1])) < best:
                x0, best, step = points[-1], f, 1.5 * step
            else:
                step /= 1.5**0.25

    ids, instances, targets = [1, 3, 8, 15, 21], [1, 2, 3, 4, 5], [10, 1, 1e-1, 1e-3, 1e-8]
    groups = [
        {"problems": [bbob(id, 2, instance=[k])], "methods": [{"function": climb, "id": id}]}
        for id in ids
        for k in instances
    ]
    trials = serial({"groups": groups})
    suite = cocoex.Suite("bbob", "instances: 1-5", "dimensions: 2")
    observer = cocoex.Observer("bbob", "result_folder: same")
    for row in trials.itertuples():
        id, k = (json.loads(row.problem_settings)[key] for key in ("id", "instance"))
        bare = cocoex.BareProblem("bbob", id, 2, k)
        [points] = [own for own in asked[id] if min(map(bare, own)) == row.f_best]
        problem = suite.get_problem_by_function_dimension_instance(id, 2, k, observer)
        for point in points:
            problem(point)
        problem.free()
    command = [sys.executable, "-c", COCOPP, observer.result_folder, json.dumps(targets)]
    own_cache = os.environ | {"XDG_CACHE_HOME": os.getcwd()}
    theirs = json.loads(subprocess.check_output(command, text=True, env=own_cache).splitlines()[-1])
    ours = np.array([Report("out", tolerance=t).table("effort")["ert"] for t in targets]).T
    assert ours == pytest.approx(np.array([theirs[str(id)] for id in ids]), rel=1e-12)
    rates = [Report("out", tolerance=t).table("results")["success_rate"] for t in targets]
    assert {0, 1} < set(np.ravel(rates))


def solve(objective, x0, rng, id):
    for _ in range(23):
        objective(x0)
    return cocoex.BareProblem("bbob", id, len(x0), 1).best_parameter()


@pytest.fixture
def solved(serial):
    def solved(*problems):
        groups = [
            {"problems": [p], "methods": [{"function": solve, "id": p["id"]}]} for p in problems
        ]
        serial({"tolerance": 1e-7, "groups": groups})
        return Report("out")

    return solved


def test_ert_is_set_against_the_best_of_2009(solved):
    report = solved(bbob(1, 5), bbob(8, 5), bbob(15, 20))
    table = report.table("effort")
    assert table["ert_best_2009"].tolist() == [12, 422, 459_073]  # As COCO's tables print them.
    assert table["ert_ratio"].tolist() == pytest.approx([2, 24 / 422, 24 / 459_073])
    assert "ERT / 2009" in str(report)
    figure = report.plot("ecdf")
    assert figure.legends[0].texts[-1].get_text() == "best of 2009"
    assert figure.axes[0].lines[-1].get_ydata()[-1] == 1
    assert "cocopp" not in sys.modules


@pytest.mark.parametrize("other", [bbob(1, 4), bbob(1, 5, shift=True)])
def test_a_problem_that_coco_did_not_run_has_no_reference(solved, other):
    report = solved(bbob(8, 5), other)
    assert report.table("effort")["ert_best_2009"].isna().tolist() == [False, True]
    assert len(report.plot("ecdf").axes[0].lines) == 1


def test_without_cocopp_the_report_says_what_to_install(solved, monkeypatch):
    monkeypatch.setattr(best_2009, "find_spec", lambda name: None)
    monkeypatch.setattr(best_2009, "_tables", best_2009._tables.__wrapped__)
    report = solved(bbob(1, 5), bbob(8, 5))
    assert "pip install cocopp" in " ".join(str(report).split())
    assert len(report.plot("ecdf").axes[0].lines) == 1
