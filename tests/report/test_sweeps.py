import numpy as np
import pytest

from distopt import Report
from tests.tables import small


def aim(objective, x0, rng, a=1, b=0, label_=""):
    objective(np.eye(len(x0))[0] * np.sqrt(a + b))


def study(problems=None, **settings):
    return small(
        methods=[{"function": aim, **settings}], **({"problems": problems} if problems else {})
    )


def test_one_setting_gives_a_table_and_a_curve_in_its_order(serial):
    serial(study(a=[9, 1, 4]))
    report = Report("out")
    assert report.table("sweep")[["a", "median_result"]].to_numpy().tolist() == [
        [1, 1],
        [4, 4],
        [9, 9],
    ]
    [axes] = report.plot("sweep").axes
    assert [text.get_text() for text in axes.get_xticklabels()] == ["1", "4", "9"]
    assert (axes.get_xlabel(), axes.lines[0].get_ydata().tolist()) == ("a", [1, 4, 9])


def test_two_settings_give_a_heat_map(serial):
    serial(study(a=[1, 4], b=[0, 5, 12]))
    [axes] = Report("out").plot("sweep").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a", "b")
    assert [text.get_text() for text in axes.texts] == ["13", "16", "6", "9", "1", "4"]
    shades = axes.collections[0].get_array().ravel()
    assert shades.argmax() == 4 and shades.argmin() == 1


def test_three_settings_give_a_curve_each_and_words_are_settings_too(serial):
    serial(study(a=[1, 4], b=[0, 5], label_=["$x", "y"]))
    report = Report("out")
    assert [name for name in report.plots if "sweep" in name] == [
        f"sweep-aim-{key}" for key in ("a", "b", "label_")
    ]
    assert report.plot("sweep-aim-a").axes[0].lines[0].get_ydata() == pytest.approx([3.5, 6.5])
    assert report.plot("sweep-aim-label_")._repr_png_()


def test_more_settings_than_colours_still_give_their_map_over_all_problems(serial):
    serial(
        study([{"name": "sphere", "dimension": [2, 3]}], a=list(range(1, 8)), b=[0, 10, 20, 30, 40])
    )
    report = Report("out")
    assert report.plots == {"sweep-aim-a-b": [None, "sphere n=2", "sphere n=3"]}
    assert report.plot("sweep").axes[0].texts[-7].get_text() == "1.00"


def test_different_methods_are_no_sweep(serial):
    serial(small(methods=["de", {"name": "scipy", "solver": ["Powell", "BFGS"]}], repetitions=1))
    assert not {"sweep", "scaling"} & set(Report("out").tables)


def test_a_swept_dimension_gives_cost_against_n(serial):
    def sweep_the_axes(objective, x0, rng):
        for axis in range(min(len(x0), 9)):
            x0[axis] = 0
            objective(x0)

    problems = [{"name": "sphere", "dimension": [8, 2, 4, 16]}, "beale"]
    serial(small(problems=problems, methods=[sweep_the_axes]))
    report = Report("out")
    assert report.table("scaling").set_index("dimension")["ert"].to_dict() == {
        2: 2, 4: 4, 8: 8, 16: np.inf,
    }  # fmt: skip
    solved, missed = report.plot("scaling", "sphere").axes[0].lines
    assert 10 ** solved.get_xydata()[:3] == pytest.approx(np.array([[2, 2], [4, 4], [8, 8]]))
    assert 10 ** missed.get_xydata()[3] == pytest.approx([16, 9])
