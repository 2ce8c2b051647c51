import pytest

from distopt.experiment.bundled import PAPERS
from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.report.statistics.verdicts import compare, judge_claims
from tests.report.frames import grid, trials

STOPPED = {"status": "converged", "iterations": 99}
TWELVE_OF_15 = [{"f_best": 0}] * 12 + [{}] * 3


@pytest.mark.parametrize(
    ("figure", "published", "rule", "rows", "verdict"),
    [
        ("iterations", 99, "exact", [STOPPED], "reproduced"),
        ("steps", 99, "exact", [STOPPED], "worse"),
        ("iterations", 100, "exact", [STOPPED], "better"),
        ("iterations", 99, "exact", [{"iterations": 99}], "worse"),
        ("iterations", "cap", "exact", [{}], "reproduced"),
        ("iterations", "cap", "exact", [STOPPED], "better"),
        ("iterations", "cap", "exact", [{"status": "diverged"}], "worse"),
        ("iterations", "fail", "exact", [{"status": "diverged"}], "reproduced"),
        ("steps", "miss", "exact", [STOPPED], "reproduced"),
        ("steps", "miss", "exact", [STOPPED | {"f_best": 0}], "better"),
        ("best", 1.23, "digits", [{"f_best": 1.2349}], "reproduced"),
        ("best", 1.23, "digits", [{"f_best": 1.2351}], "worse"),
        ("mean", 200, "percent", [{"f_best": 202}], "reproduced"),
        ("mean", 200, "percent", [{"f_best": 197.9}], "better"),
        ("mean_evaluations", 100, "factor", [{"evaluations": 200}], "reproduced"),
        ("mean_evaluations", 100, "factor", [{"evaluations": 201}], "worse"),
        ("mean_evaluations", 100, "factor", [{"evaluations": 49}], "better"),
        ("mean_evaluations_to_target", 100, "factor", [{}], "worse"),
        ("worst", 0, "at most", [{"f_best": 1e-6}], "reproduced"),
        ("worst", 0, "at most", [{"f_best": 2e-6}], "worse"),
        ("mean_f_error", 1e-9, "at most", [{"f_best": 2e-9}], "worse"),
        # Fisher's test against 12 of 15: p is 0.22 for 15, 0.13 for 7, and 0.025 for 5.
        ("success_percent", 100, "rate", TWELVE_OF_15, "reproduced"),
        ("success_percent", 47, "rate", TWELVE_OF_15, "reproduced"),
        ("success_percent", 33, "rate", TWELVE_OF_15, "better"),
        ("success_percent", 100, "rate", [{}] * 15, "worse"),
        ("cpu_seconds", 1, "none", [{}], "not judged"),
        ("best", 1, "exact", [{"label": "another"}], "not judged"),
    ],
)
def test_each_rule(figure, published, rule, rows, verdict):
    value = None if isinstance(published, str) else published
    entry = {
        "problem": "p",
        "method": "a",
        "figure": figure,
        "published": str(published),
        "rule": rule,
    }
    [row] = compare(
        [entry | {"value": value, "unit": 0.01, "trials": None, "note": ""}], trials(rows)
    ).to_dict("records")
    assert row["verdict"] == verdict
    assert bool(row["note"]) == (verdict in ("worse", "not judged"))


def test_claims():
    table = trials(grid([(2, 3, 1), (2, 3, 1), (2, 1, 2)]))
    rivals = [["b"], ["b", "c"], ["c"], ["absent"]]
    claims = judge_claims(
        [{"text": "", "method": "a", "beats": r, "by": "f_error"} for r in rivals], table
    )
    assert claims["verdict"].tolist() == ["holds", "holds in part", "does not hold", "not judged"]
    assert claims["evidence"][0].startswith("against b: ahead on 2, level on 0, behind on 1")


@pytest.mark.parametrize("paper", PAPERS)
def test_every_figure_and_claim_of_a_paper_has_its_trials(paper):
    plan = expand(read_experiment(paper))
    assert plan.notes == []
    assert plan.resolved["published"]
    assert plan.resolved["claims"]


def test_a_users_own_table_is_judged_from_the_stored_results_alone(cli, write):
    table = write(
        "paper.csv",
        "problem;method;figure;published;rule\nsphere;BB;iterations;2;exact\nsphere;bb;steps;2;exact",
    )
    experiment = write(
        "e.yaml", "{problems: [{name: sphere, start: [3, 4]}], methods: [bb], published: paper.csv}"
    )
    totals = "Of 2 published figures: 1 reproduced, 0 better, 1 worse, 0 not judged."
    assert totals in cli("run", experiment, "--backend", "serial", "--no-html").out
    table.unlink()
    experiment.unlink()
    report = cli("report", "results/e").out
    assert totals in report
    assert "No reason is known." in report
