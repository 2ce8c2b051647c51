"""Exports, read by the other tools and by distopt's own importers."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import cocoex
import minionpy
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import distopt
from distopt.outcomes.checkpoints import CHECKPOINTS
from tests.exchange import files
from tests.exchange.files import histories, imported

OF_2022 = [200, 316, 502, 796, 1261, 2000, 3169, 5023, 7962, 12619, 20000, 31697, 50237, 79621]
OF_2022 += [126191, 200000]
ODD_LABEL = "my 'indicator', \\ ../\u00e9\u03b1"
BBOB = {
    "repetitions": 2,
    "tolerance": 1e-8,
    "budget": {"evaluations": 400},
    "problems": [{"name": "bbob", "id": [1, 21], "dimension": 2, "instance": [1, 2, 3]}],
    "methods": [{"name": "de", "population": 6, "label": ODD_LABEL}],
}


def test_the_checkpoints_of_2022_are_those_of_its_formula():
    assert CHECKPOINTS["cec2022", 10] == OF_2022
    for k, count in enumerate(CHECKPOINTS["cec2022", 20]):  # In whole numbers, so exactly.
        assert count**5 * 20 ** (15 - k) <= 10**30 < (count + 1) ** 5 * 20 ** (15 - k)


def logged_runs(serial, suite, budget):
    """The method improves at almost every step, so a thinned trace would be wrong."""
    logs = []

    def crawl(objective, x0, rng):
        function = getattr(minionpy, f"{suite.upper()}Functions")(1, 10)
        logs.append(log := [])
        while True:
            points = x0 * (1 - (len(log) + np.arange(50))[:, None] / 300_000)
            objective.values(points)
            log.extend(function(points.tolist()))

    problem = {"name": suite, "id": 1, "start": [-99] * 10, "jitter": 0.001}
    methods = [{"function": crawl, "label": "mine"}]
    experiment = {"budget": {"evaluations": budget}, "problems": [problem], "methods": methods}
    trials = serial(experiment | {"repetitions": 2})
    return [np.minimum.accumulate(log[:budget]) - trials["minimum"][0] for log in logs]


@pytest.mark.parametrize(
    ("suite", "checkpoints"), [("cec2017", files.CHECKPOINTS), ("cec2022", OF_2022)]
)
def test_exported_checkpoints_equal_a_log_of_every_evaluation(suite, checkpoints, serial, cli):
    logs = logged_runs(serial, suite, 21_000)
    expected = np.array([[log[min(c, len(log)) - 1] for log in logs] for c in checkpoints])
    done = cli("export", "out", "--format", "cec", "--out", "cec")
    written = np.loadtxt("cec/mine/mine_1_10.txt")
    assert written[: len(checkpoints)].tolist() == expected.tolist()
    assert len(np.unique(expected[:, 0])) > 5
    assert written[len(checkpoints) :].tolist() == [[200_000] * 2] * (suite == "cec2022")
    assert "approximate" not in done.err
    assert "smaller than the competition's" in done.err
    assert f"{30 if suite == 'cec2022' else 51} runs, but mine has 2" in " ".join(done.err.split())

    imported("cec", suite=suite)
    minimum = distopt.load("out")["minimum"][0]
    assert np.array(histories())[:, :, 1].T - minimum == pytest.approx(expected, rel=1e-15)
    assert "approximate" not in cli("export", "theirs", "--format", "cec", "--out", "again").err
    assert np.loadtxt("again/mine/mine_1_10.txt") == pytest.approx(written, rel=1e-15)


def test_solved_runs_are_written_as_the_rules_ask(serial, cli):
    def solve(objective, x0, rng, optimum):
        for _ in range(1300):
            objective(x0)
        objective(np.array(optimum))

    for year, solved in [(2017, [0] * 13), (2022, [1e-8] * 11 + [1301])]:
        data = Path(minionpy.__file__).with_name("cec_input_data") / f"input_data_{year}"
        optimum = np.loadtxt(data / "shift_data_1.txt")[:10].tolist()
        method = {"function": solve, "optimum": [optimum], "label": "a"}
        serial({"problems": [{"name": f"cec{year}", "id": 1}], "methods": [method]}, f"{year}")
        assert cli("export", year, "--format", "cec", "--out", f"cec{year}").code == 0
        written = np.loadtxt(f"cec{year}/a/a_1_10.txt")
        assert written[-len(solved) :].tolist() == solved
        assert (written[: -len(solved)] > 1).all()


def test_an_older_folder_and_several_members_have_approximate_checkpoints(serial, cli):
    methods = ["de", {"name": "pso", "members": 2}]
    problems = [{"name": "cec2017", "id": 1}, "beale"]
    serial({"budget": {"evaluations": 1200}, "problems": problems, "methods": methods})
    said = " ".join(cli("export", "out", "--format", "cec", "--out", "new").err.split())
    assert "checkpoints of 1 trial of pso are approximate" in said
    assert "Left out: 2 trials of de and pso on beale" in said
    for file in Path("out/trials").iterdir():  # As format version 2 has them.
        table = pq.read_table(file)
        pq.write_table(
            table.select(table.column_names[: table.column_names.index("outputs")]), file
        )
    said = " ".join(cli("export", "out", "--format", "cec", "--out", "old").err.split())
    assert "checkpoints of 2 trials of de and pso are approximate" in said


def assert_same_runs(ours, theirs):
    a, b = (distopt.load(f).sort_values("problem_label", kind="stable") for f in (ours, theirs))
    columns = ["problem_label", "label", "dimension", "repetition", "evaluations", "maximise"]
    assert a[columns].to_numpy().tolist() == b[columns].to_numpy().tolist()
    for column in ("f_best", "f_error", "minimum", "maximum"):
        assert b[column].to_numpy() == pytest.approx(a[column].to_numpy(), rel=1e-14, nan_ok=True)
    assert list(map(list, a["x_best"])) == list(map(list, b["x_best"]))
    first, second = histories(ours), histories(theirs)
    for one, other in zip(a.index, b.index, strict=True):
        assert np.array(second[other]) == pytest.approx(np.array(first[one]), rel=1e-14)


@pytest.mark.parametrize("format", ["coco", "ioh"])
def test_export_and_import_lose_nothing_on_bbob(format, serial, cli):
    ours = serial(BBOB)
    assert cli("export", "out", "--format", format, "--out", "exported").code == 0
    assert [path.name for path in Path("exported").iterdir()] == ["my_indicator"]
    theirs, notes = imported("exported")
    assert_same_runs("out", "theirs")
    assert theirs["evaluations_to_target"].equals(ours["evaluations_to_target"])
    assert ours["success"].any()
    assert not notes


def test_ioh_holds_any_problem(serial, cli):
    def hill(x):
        return 5 - x @ x

    own = {"function": hill, "dimension": 2, "bounds": [-1, 2], "maximise": True}
    problems = [
        own | {"label": "known", "maximum": 5},
        own | {"label": "unknown"},
        {"name": "sphere", "dimension": [2, 3], "shift": True, "instance": [1, 2]},
        {"name": "cec2017", "id": 1},
        {"name": "design", "id": "welded_beam"},
    ]
    serial({"budget": {"evaluations": 300}, "problems": problems, "methods": ["de"]})
    cli("export", "out", "--format", "ioh", "--out", "exported")
    imported("exported", label="back")
    report = distopt.Report("out", "theirs")
    assert report.table("methods")["mean_rank"].tolist() == [1.5, 1.5]
    assert report.table("methods")["firsts"].tolist() == [6, 6]
    imported("exported", "same")
    assert_same_runs("out", "same")


def test_what_a_format_cannot_hold_is_named(serial, cli):
    def fail(objective, x0, rng):
        objective(x0)
        raise ValueError

    serial(BBOB | {"repetitions": 1, "methods": ["de", {"function": fail}]})
    done = cli("export", "out", "--format", "coco", "--out", "coco")
    assert "Left out: 6 trials of fail" in done.err
    assert cli("export", "out", "--format", "coco", "--out", "coco").code == 2
    done = cli("export", "out", "--format", "cec", "--out", "cec")
    assert (done.code, Path("cec").exists()) == (2, False)
    assert "not the unchanged functions of cec2014" in done.err
    files.put("in/A_5_10.txt", files.matrix())
    imported(suite="cec2017")
    assert "only at checkpoints" in cli("export", "theirs", "--format", "ioh", "--out", "ioh").err


def first_hits(logs, target):
    hits = [next((at for at, e in enumerate(log, 1) if e <= target), None) for log in logs]
    spent = sum(hit or len(log) for hit, log in zip(hits, logs, strict=True))
    return spent / sum(map(bool, hits)) if any(hits) else math.inf


def test_data_that_coco_itself_writes():
    observer, logs = cocoex.Observer("bbob", "result_folder: new algorithm_name: rs"), []
    rng = np.random.default_rng(0)
    for problem in cocoex.Suite("bbob", "instances: 1-4", "dimensions: 2 function_indices: 1"):
        problem.observe_with(observer)
        best = cocoex.BareProblem("bbob", 1, 2, problem.id_instance).best_value()
        logs.append([problem(x) - best for x in rng.uniform(-5, 5, (150, 2))])
    trials, _ = imported(observer.result_folder)
    assert trials["f_error"].tolist() == pytest.approx([min(log) for log in logs], rel=1e-8)
    for target in (10, 1, 0.1):
        ert = distopt.Report("theirs", tolerance=target).table("effort")["ert"]
        assert ert.tolist() == [first_hits(logs, target)]


@pytest.mark.parametrize("every", [None, 7])
def test_data_that_ioh_itself_writes(every):
    import ioh

    options = {"triggers": [ioh.logger.trigger.Each(every)]} if every else {}
    logger, logs = ioh.logger.Analyzer(root=".", folder_name="in", **options), []
    rng = np.random.default_rng(0)
    for instance in (1, 2, 3):
        problem = ioh.get_problem(1, instance, 2)
        problem.attach_logger(logger)
        logs.append([problem(x) - problem.optimum.y for x in rng.uniform(-5, 5, (150, 2))])
        problem.reset()
        problem.detach_logger()
    leading_ones = ioh.get_problem(2, 1, 8, ioh.ProblemClass.PBO)
    leading_ones.attach_logger(logger)
    highest = max(map(leading_ones, rng.integers(0, 2, (20, 8))))
    leading_ones.reset()
    logger.close()
    trials, notes = imported()
    assert "give --suite bbob" in notes
    bbob = trials[trials["problem"] == "bbob"]
    seen = logs
    if every:  # With this trigger, the logger may leave its first run out of the JSON file.
        seen = [[*log[every - 1 :: every], log[-1]] for log in logs][-len(bbob) :]
        assert ("Only the listed runs are imported" in notes) == (len(bbob) < 3)
    assert bbob["f_error"].tolist() == pytest.approx([min(log) for log in seen], rel=1e-9)
    assert every or trials.loc[trials["maximise"], ["problem", "f_best"]].to_numpy().tolist() == [
        ["LeadingOnes", highest]
    ]
    ert = distopt.Report("theirs", tolerance=1, problem="bbob*").table("effort")["ert"].dropna()
    assert ert.tolist() == ([] if every else [first_hits(logs, 1)])


# The import of cocopp looks for archives on the network.
READERS = """
import json, socket, sys
def refuse(*_, **__): raise OSError("no network in tests")
socket.getaddrinfo = socket.create_connection = refuse
import cocopp, iohinspector
targets = json.loads(sys.argv[1])
runs = cocopp.pproc.DataSetList("coco/my_indicator")
coco = [[float(ert) for ert in run.detERT(targets)] for run in sorted(runs, key=lambda r: r.funcId)]
manager = iohinspector.DataManager()
manager.add_folder("ioh")
ioh = []
for id in (1, 21):
    rows = manager.select(function_ids=[id]).load(include_meta_data=True)
    ioh.append([
        float(iohinspector.metrics.aggregate_running_time(
            rows, f_min=target / 10, f_max=target, eval_max=400
        )["ERT"].iloc[-1])
        for target in targets
    ])
print(json.dumps([coco, ioh, sorted(set(manager.overview["algorithm_name"]))]))
"""


@pytest.mark.slow
def test_cocopp_and_iohinspector_give_our_running_times(serial, cli):
    """iohinspector charges every failure the same budget, so the method must use all of it."""

    def search(objective, x0, rng):
        best, step = objective(x0), 2.0
        while True:
            if (f := objective(x := x0 + step * rng.normal(size=2))) < best:
                x0, best, step = x, f, 1.5 * step
            else:
                step /= 1.5**0.25

    serial(BBOB | {"methods": [{"function": search, "label": ODD_LABEL}]})
    for format in ("coco", "ioh"):
        assert cli("export", "out", "--format", format, "--out", format).code == 0
    targets = [10, 1, 1e-1, 1e-3, 1e-8]
    command = [sys.executable, "-c", READERS, json.dumps(targets)]
    printed = subprocess.check_output(command, env=os.environ | {"XDG_CACHE_HOME": os.getcwd()})
    coco, ioh, names = json.loads(printed.splitlines()[-1])
    tables = [distopt.Report("out", tolerance=target).table("effort") for target in targets]
    ours = np.array([table["ert"] for table in tables]).T
    assert np.array(coco) == pytest.approx(ours, rel=1e-12)
    assert np.array(ioh) == pytest.approx(ours, rel=1e-12)
    assert names == [ODD_LABEL]
    assert pd.concat(tables)["success_rate"].between(0, 1, inclusive="neither").any()
