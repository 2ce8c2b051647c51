import numpy as np
import pytest
from scipy import stats

from distopt import InputError
from distopt.experiment.bundled import PAPERS
from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.report.statistics.claims import judge_claims
from distopt.report.statistics.verdicts import compare
from tests.report.frames import grid, trials
from tests.report.laid_down import lay_down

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
        ("success_percent", 47, "rate", TWELVE_OF_15, "not judged"),
        ("success_percent", 33, "rate", TWELVE_OF_15, "better"),
        ("success_percent", 100, "rate", [{}] * 15, "worse"),
        ("success_percent", 100, "rate", [{}] * 3, "not judged"),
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


def judged(values, *rivals):
    claims = [{"text": "", "method": "a", "beats": list(r), "by": "f_error"} for r in rivals]
    return judge_claims(claims, trials(values))


def test_claims_on_single_runs_go_by_the_sign_test():
    claims = judged(grid([(2, 3, 1)] * 7), "b", "bc", "c", "z")
    assert claims["verdict"].tolist() == ["holds", "holds in part", "does not hold", "not judged"]
    assert claims["findings"][0] == [
        "By f_error, against b: holds. Ahead on 7, level on 0, behind on 0 (sign test, p = 0.016)."
    ]
    [one_of_seven] = judged(grid([(2, 3)] + [(2, 2)] * 6), "b").to_dict("records")
    assert one_of_seven["verdict"] == "undecided"
    assert "too few runs that differ" in one_of_seven["findings"][0]
    assert judged(grid([(2, 3)] * 7 + [(3, 2)] * 2), "b")["verdict"][0] == "undecided"


def test_claims_use_the_repetitions():
    rows = [row for k in range(3) for row in grid([(1 + k, 4 + k)] * 2)]
    [claim] = judged(rows, "b").to_dict("records")
    assert claim["verdict"] == "holds"
    assert claim["findings"][0].endswith("(van Elteren, p = 0.005).")  # 2 / 20^2


@pytest.mark.parametrize(("spent", "verdict"), [(50, "holds"), (500, "undecided")])
def test_a_rival_is_not_less_efficient_for_its_smaller_budget(spent, verdict):
    hit = {"f_best": 0, "evaluations": spent, "budget": "1000"}
    cut_off = {"label": "b", "evaluations": 100, "budget": "100"}
    claim = {"text": "", "method": "a", "beats": ["b"], "by": "evaluations"}
    assert judge_claims([claim], trials([hit, cut_off] * 5))["verdict"][0] == verdict


TWELVE = np.arange(1, 13.0)


def verdicts(write, rows, errors):
    header = "problem,method,figure,published,std,trials,rule\n"
    write("paper.csv", header + "".join(f"p{k},a,{row}\n" for k, row in enumerate(rows)))
    table = lay_down({"a": errors}, published="paper.csv").table("published")
    return table["verdict"].tolist()


def test_means_go_by_welch_with_holms_correction(write):
    def welch(mean):
        spread = TWELVE.std(ddof=1)
        return stats.ttest_ind_from_stats(mean, 1, 51, 6.5, spread, 12, equal_var=False).pvalue

    assert 0.025 < welch(4.1) < 0.05 < welch(6) and max(welch(1), welch(12)) < 0.001
    assert verdicts(write, ["mean_f_error,4.1,1,51,mean"], [TWELVE]) == ["worse"]
    rows = [f"mean_f_error,{mean},1,51,mean" for mean in (4.1, 6, 1, 12)]
    assert verdicts(write, rows, [TWELVE] * 4) == ["reproduced", "reproduced", "worse", "better"]


@pytest.mark.parametrize(
    ("row", "errors", "verdict"),
    [
        ("mean_f_error,0,0,51,mean", 1e-8 * TWELVE, "reproduced"),
        ("mean,0,0,51,mean", 1e-8 * TWELVE, "reproduced"),
        ("mean_f_error,6e-9,2e-9,51,mean", [0] * 12, "reproduced"),
        ("mean_f_error,0,0,51,mean", [0.3] * 12, "worse"),
        ("mean_f_error,2e-6,1e-8,51,mean", 2.5e-6 + 1e-9 * TWELVE, "worse"),
        ("mean_f_error,58.562,0,51,mean", [58.56156] * 12, "reproduced"),
        ("mean_f_error,58.561,0,51,mean", [58.56156] * 12, "worse"),
        ("mean_f_error,6.4 ± 3.1,,51,mean", TWELVE, "reproduced"),
        ("mean_f_error,1,1,51,mean", TWELVE[:9], "not judged"),
        ("mean_f_error,1,1,9,mean", TWELVE, "not judged"),
        ("worst,5,,5,exact", TWELVE, "reproduced"),
    ],
)
def test_the_edges_of_a_mean_and_an_extreme(write, row, errors, verdict):
    assert verdicts(write, [row], [errors]) == [verdict]


@pytest.mark.parametrize(
    ("row", "cure"),
    [
        ("mean,1,,51,mean", "columns std and trials"),
        ("mean,1,1,,mean", "columns std and trials"),
        ("mean,1,-1,51,mean", "std: expected a number"),
        ("best,1,1,51,mean", "goes with the figure mean or mean_f_error"),
    ],
)
def test_a_mean_without_its_spread_is_refused(write, row, cure):
    with pytest.raises(InputError, match=f"paper.csv:2: .*{cure}"):
        verdicts(write, [row], [TWELVE])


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
