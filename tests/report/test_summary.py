"""The summary and the first plots must not mislead a reader who looks no further."""

import re

import numpy as np
import pytest
from scipy import stats

from distopt import Report
from tests.report.laid_down import cells, lay_down, said, shown

LOW, HIGH = np.arange(1, 9), np.arange(11, 19)
SIX_OF_EIGHT = {"gwo": [LOW] * 6 + [HIGH] * 2, "pso": [HIGH] * 6 + [LOW] * 2}


@pytest.fixture(scope="module")
def six_of_eight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("six_of_eight")
    lay_down(SIX_OF_EIGHT, folder)
    return folder


def test_the_summary_gives_the_number_of_problems_and_of_first_places(six_of_eight):
    report = Report(six_of_eight)
    assert report.opening[0].startswith("gwo is the better method overall")
    assert "over the 8 problems (1.25), and ranks first on 6 of them." in report.opening[1]


def test_the_leader_is_listed_among_the_winners_of_individual_problems(six_of_eight):
    assert re.search(
        r"number of problems\): gwo on .*; pso on p6 and p7\.", said(Report(six_of_eight))
    )


def test_the_leader_is_listed_even_if_it_wins_the_fewest_problems():
    errors = {
        label: [LOW if k // 2 == at else HIGH + 20 for k in range(9)]
        for at, label in enumerate("abcd")
    }
    report = lay_down(errors | {"steady": [HIGH] * 9})
    assert report.leader == "steady"
    assert "the number of problems): steady on p8; a on p0 and p1; b on" in said(report)


@pytest.mark.parametrize("baseline", [None, "pso"])
@pytest.mark.parametrize("ending", ["txt", "md", "tex", "html"])
def test_a_page_counts_wins_in_one_way_and_names_the_viewpoint(six_of_eight, baseline, ending):
    report = Report(six_of_eight, baseline=baseline)
    text = report.save(six_of_eight / f"page.{ending}").read_text()
    text = text.replace(r"\\", " ")  # LaTeX breaks a long heading into lines.
    headings = set(re.findall(r"wins/ties/losses( of gwo| vs baseline|)", text))
    if baseline:
        assert headings == {" vs baseline"}
        assert cells(report, "comparison")["gwo"].iloc[-2] == "6/0/2"
    else:
        assert headings == {" of gwo"}
        assert cells(report, "rivals")["wins/ties/losses of gwo"].tolist() == ["6/0/2"]


def test_the_table_of_rivals_says_which_side_is_better(six_of_eight):
    for baseline, verdict in [("gwo", "rival is worse"), ("pso", "rival is better")]:
        table = cells(Report(six_of_eight, baseline=baseline), "rivals")
        assert table["on these problems"].tolist() == [verdict]


def test_an_order_does_not_pass_for_that_of_the_medians_if_they_tie():
    report = lay_down({"a": [[0, 0, 5]], "b": [[0, 0, 0]], "c": [[1, 2, 3]]})
    assert "is b, then a, then c. Methods that tie in this ranking are" in report.opening[1]
    assert "that tie" not in said(Report("out", without="b"))


def test_a_summary_has_about_five_sentences(six_of_eight):
    summary = str(Report(six_of_eight)).split("\n\n")[1]
    assert summary.startswith("- gwo is the better")
    assert 3 <= len(re.findall(r"\.(\s|$)", summary)) <= 6


def test_each_corrected_p_value_names_its_family():
    claim = {"text": "a wins.", "method": "a", "beats": ["b"], "by": "f_error"}
    report = lay_down({"a": [LOW], "b": [HIGH], "c": [HIGH + 0.5]}, claims=[claim])
    p = stats.mannwhitneyu(LOW, HIGH).pvalue
    assert "corrected for 2 comparisons" in report.opening[0]
    assert f"p = {p * 1e4:.1f}e-4, uncorrected" in shown(report)


def shrink(objective, x0, rng, tag=None):
    objective.values([x0 / 2**k for k in range(40)])


def test_a_method_that_needs_the_optimum_at_the_centre_is_named(serial):
    spheres = {"name": "sphere", "dimension": [2, 5], "shift": [False, True]}
    study = {"repetitions": 6, "budget": {"evaluations": 400}, "problems": [spheres]}
    trials = serial(study | {"methods": [shrink, "bb"]})
    [sentence] = [text for text in Report("out").opening if "position of the optimum" in text]
    assert sentence.startswith("The results of shrink depend on")
    assert "corrected for 2 methods" in sentence
    [(dimension, after)] = re.findall(r"shrink on sphere n=(\d).* to (\S+)\.$", sentence)
    shifted = trials["problem_settings"].str.contains('"shift": ?true')
    own = trials[shifted].query(f"label == 'shrink' and dimension == {dimension}")
    assert float(after.replace(",", "")) == pytest.approx(own["f_error"].median(), rel=0.01)
    others = said(Report("out", without="shrink"))
    assert "position of the optimum" not in others and "found no method whose errors" in others


def test_every_such_method_is_named_but_not_de_whose_errors_grow_a_little(serial):
    sphere = {"name": "sphere", "dimension": 10, "shift": [False, True]}
    labels = [f"a method with a long name, number {k}" for k in range(7)]
    methods = ["de", *({"function": shrink, "label": label, "tag": label} for label in labels)]
    study = {"repetitions": 20, "budget": {"evaluations": 60}, "problems": [sphere]}
    trials = serial(study | {"methods": methods}).query("label == 'de'")
    plain, shifted = (own["f_error"] for _, own in trials.groupby("problem_label", sort=False))
    assert stats.mannwhitneyu(plain, shifted, alternative="less").pvalue < 0.025
    [sentence] = [text for text in Report("out").opening if "position of the optimum" in text]
    assert all(label in sentence for label in labels) and not re.search(r"\bde\b", sentence)
    assert "position of the optimum" not in said(Report("out", method="de"))


def test_a_check_of_the_shift_that_cannot_find_anything_says_so(serial):
    sphere = {"name": "sphere", "dimension": 2, "shift": [False, True]}
    serial({"repetitions": 3, "problems": [sphere], "methods": [shrink]})
    assert "too few distinct trials to compare the shifted and" in said(Report("out"))


def test_a_method_that_is_better_after_the_shift_is_not_named(serial):
    def avoid_the_centre(objective, x0, rng):
        objective.values(rng.choice([-1, 1], (64, 2)) * objective.domain[1] + rng.normal(size=2))

    spheres = {"name": "sphere", "dimension": 2, "shift": [False, True]}
    trials = serial({"repetitions": 8, "problems": [spheres], "methods": [avoid_the_centre]})
    plain, shifted = (own["f_error"] for _, own in trials.groupby("problem_label", sort=False))
    assert shifted.max() < plain.min()
    assert "position of the optimum" not in said(Report("out"))


def featured(report):
    return [plot.kind for plot in report._gallery.featured]


def test_a_profile_does_not_head_a_page_on_which_only_one_method_solved_anything():
    costs = {"a": [[0] * 4] * 4, "b": [[0, 0, 0, 1]] * 4}
    assert "profile-evaluations" in featured(lay_down(costs, "both", stop_at_target=True))
    unsolved = dict.fromkeys("cde", [[1, 2, 3, 4]] * 4)
    lay_down(costs | unsolved, stop_at_target=True)
    for methods in ("ac", "abcde"):
        kinds = featured(Report("out", method=list(methods)))
        assert kinds[0] == "ranks" and "profile-evaluations" not in kinds


def test_a_sweep_follows_the_ranks_of_all_methods_and_a_flat_one_is_not_featured(serial):
    def constant(objective, x0, rng, unused):
        objective(x0)

    methods = [{"function": constant, "unused": [1, 2]}, {"name": "de", "population": [4, 20]}]
    problems = ["beale", "zettl", {"name": "sphere", "dimension": 2}]
    serial({"budget": {"evaluations": 100}, "problems": problems, "methods": methods})
    assert featured(Report("out"))[:2] == ["ranks", "sweep-de-population"]
    assert featured(Report("out", method="de"))[0] == "sweep-de-population"
    assert featured(Report("out", method="constant", problem="beale")) == []
