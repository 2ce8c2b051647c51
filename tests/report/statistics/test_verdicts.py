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
        "By final error, against b: holds. a is better on 7 problems, equal on 0 and worse on 0 "
        "(sign test, p = 0.016, uncorrected)."
    ]
    assert "p = 0.031, corrected for this claim's 2 comparisons" in claims["findings"][1][0]
    [one_of_seven] = judged(grid([(2, 3)] + [(2, 2)] * 6), "b").to_dict("records")
    assert one_of_seven["verdict"] == "undecided"
    assert "too few trials differ" in one_of_seven["findings"][0]
    assert judged(grid([(2, 3)] * 7 + [(3, 2)] * 2), "b")["verdict"][0] == "undecided"


def test_claims_use_the_repetitions():
    rows = [row for k in range(3) for row in grid([(1 + k, 4 + k)] * 2)]
    [claim] = judged(rows, "b").to_dict("records")
    assert claim["verdict"] == "holds"
    assert claim["findings"][0].endswith("(van Elteren test, p = 0.005, uncorrected).")  # 2 / 20^2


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


def one_mean(write, row, values, **problem):
    write("paper.csv", f"problem,method,figure,published,std,trials,rule\np0,a,{row},51,mean")
    report = lay_down({"a": [values]}, problem=problem, published="paper.csv")
    return report.table("published").iloc[0]


ONE_OUTLIER = np.array([0] * 11 + [12.0])


@pytest.mark.parametrize(
    ("row", "values", "minimum", "verdict"),
    [
        # Means of pso, against figures that were published for another method.
        ("mean_f_error,7.18e-17,0.029", 0.198 * ONE_OUTLIER, 0, "not judged"),
        ("mean_f_error,26.8,69.9", 189 * ONE_OUTLIER, 0, "not judged"),
        ("mean_f_error,26.8,200", 1e-8 * TWELVE, 0, "not judged"),
        ("mean_f_error,13,50", TWELVE, 0, "reproduced"),
        ("mean_f_error,13.1,50", TWELVE, 0, "not judged"),
        ("mean_f_error,3.25,50", TWELVE, 0, "reproduced"),
        ("mean_f_error,3.24,50", TWELVE, 0, "not judged"),
        # The values are close to each other, but their errors are 1 and 6.5.
        ("mean,1001,50", 1000 + TWELVE, 1000, "not judged"),
        ("mean,-996,50", TWELVE - 1000, -1000, "reproduced"),
        # The values differ in sign, but their errors are 9 and 11.5.
        ("mean,-1,50", TWELVE - 5, -10, "reproduced"),
        # The published figure is the optimum, rounded.
        ("mean,-1.0316,0", 1e-9 * TWELVE - 1.031628453, -1.031628453, "reproduced"),
        ("mean,7.1,50", TWELVE, None, "reproduced"),
        ("mean,7.2,50", TWELVE, None, "not judged"),
        ("mean,-5.8,50", -TWELVE, None, "not judged"),
    ],
)
def test_a_mean_without_a_significant_difference_must_also_be_close(
    write, row, values, minimum, verdict
):
    figure = one_mean(write, row, values, minimum=minimum)
    assert figure["verdict"] == verdict
    assert ("too few runs for this spread" in figure["note"]) == (verdict == "not judged")


@pytest.mark.parametrize(("published", "verdict"), [(90, "reproduced"), (99, "not judged")])
def test_the_error_of_a_maximised_mean_is_its_distance_from_the_maximum(write, published, verdict):
    problem = {"maximise": True, "minimum": None, "maximum": 100}
    problem["function"] = lambda x: x[0] if x[2] else -1e9 - x[1]
    assert one_mean(write, f"mean,{published},50", 100 - TWELVE, **problem)["verdict"] == verdict


def test_a_mean_over_instances_is_compared_with_the_mean_of_their_optima():
    figure = {"problem": "p", "method": "a", "figure": "mean", "rule": "mean", "note": ""}
    figure |= {"published": "60", "value": 60, "unit": 1, "std": 9, "trials": 12}
    rows = [{"minimum": 100 * (k % 2), "f_best": 100 * (k % 2) + k / 10} for k in range(12)]
    # The optima average 50, so the errors are 10 and 0.55.
    assert compare([figure], trials(rows))["verdict"].tolist() == ["not judged"]


@pytest.mark.parametrize("figure", ["mean", "mean_f_error"])
def test_a_mean_within_the_tolerance_is_shown_as_measured(write, figure):
    row = one_mean(write, f"{figure},0,0", 6.83e-28 * TWELVE / 6.5)
    assert (row["measured"], row["verdict"]) == ("6.83e-28", "reproduced")


@pytest.mark.parametrize(
    ("row", "hint"),
    [
        ("mean,1,,51,mean", "columns std and trials"),
        ("mean,1,1,,mean", "columns std and trials"),
        ("mean,1,-1,51,mean", "std: expected a number"),
        ("best,1,1,51,mean", "goes with the figure mean or mean_f_error"),
    ],
)
def test_a_mean_without_its_spread_is_refused(write, row, hint):
    with pytest.raises(InputError, match=f"paper.csv:2: .*{hint}"):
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
    assert "The reason is not known." in report
