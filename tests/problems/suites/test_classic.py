import numpy as np
import pytest
from scipy.optimize import differential_evolution
from scipy.stats import kstest

import distopt
from tests.tables import assert_same_results, problems_of, small

SIDES = [100, 10, 100, 100, 30, 100, 1.28, 500, 5.12, 32, 600, 50, 50, 65.536, 5, 5]
NAMES = [
    "sphere",
    "schwefel_2_22",
    "schwefel_1_2",
    "schwefel_2_21",
    "rosenbrock",
    "step",
    "noisy_quartic",
    "schwefel_2_26",
    "rastrigin",
    "ackley",
    "griewank",
    "penalized_1",
    "penalized_2",
]
PUBLISHED = {
    14: (2, "0.998004"), 15: (4, "0.00030749"), 16: (2, "-1.0316285"), 17: (2, "0.397887"),
    18: (2, "3.000000"), 19: (3, "-3.86278"), 20: (6, "-3.32237"), 21: (4, "-10.1532"),
    22: (4, "-10.4029"), 23: (4, "-10.5364"),
}  # fmt: skip


def classic(id, **more):
    [problem] = problems_of({"name": "classic", "id": id, **more}).values()
    return problem


def test_all_at_one_dimension_where_fixed_sizes_keep_theirs():
    problems = problems_of({"name": "classic", "id": "all", "dimension": [30, 5]})
    assert len(problems) == 2 * 13 + 10
    listed = list(problems_of({"name": "classic", "id": "all", "dimension": 30}).values())
    assert [p.dimension for p in listed] == [30] * 13 + [n for n, _ in PUBLISHED.values()]
    assert [p.bounds.upper[0] for p in listed[:16]] == SIDES
    assert [-p.bounds.lower[0] for p in listed[:16]] == SIDES
    assert np.array_equal(listed[16].bounds, [[-5, 0], [10, 15]])
    assert [p.minimum for p in listed[:13]] == pytest.approx([0] * 7 + [-12569.487] + [0] * 5)
    with pytest.raises(distopt.InputError, match=r"in dimension 30\. It accepts 2\."):
        classic(14, dimension=30)


def test_the_scalable_ones_are_those_of_their_names():
    points = np.random.default_rng(0).normal(0, 3, (4, 5))
    for id, name in enumerate(NAMES, start=1):
        [named] = problems_of({"name": name, "dimension": 5}).values()
        assert classic(id, dimension=5).values(points).tolist() == named.values(points).tolist()


@pytest.mark.parametrize("id", PUBLISHED)
@pytest.mark.slow
def test_scipy_finds_the_published_minimum_and_nothing_lower(id):
    problem, printed = classic(id), PUBLISHED[id][1]
    assert f"{problem.minimum:.{len(printed.partition('.')[2])}f}" == printed
    assert problem.values(problem.minimisers) == pytest.approx(problem.minimum, abs=1e-14)
    found = [
        differential_evolution(
            lambda x: problem.values(x.T.copy()), np.transpose(problem.bounds), strategy="rand1bin",
            rng=seed, tol=1e-12, polish=False, vectorized=True, updating="deferred",
        ).fun
        for seed in range(3)
    ]  # fmt: skip
    assert min(found) == pytest.approx(problem.minimum, abs=1e-11)


def test_wells_that_are_not_the_deepest():
    """A hole of the foxholes is as deep as its number. Shekel's are Dixon and Szegő's."""
    holes = np.array([[-16.0, -32], [-32, -16], [32, 32]])
    assert classic(14).values(holes) == pytest.approx(1 / (0.002 + 1 / np.array([2, 6, 25])), 1e-4)
    wells = np.array([[1.0] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])
    assert classic(21).values(wells) == pytest.approx([-5.0552, -5.1008, -2.6829, -2.6305], 1e-4)
    wells = np.array([[2, 9, 2, 9], [5, 5, 3, 3], [8, 1, 8, 1], [6, 2, 6, 2], [7, 3.6, 7, 3.6]])
    expected = [-1.8595, -3.8354, -1.6766, -2.4217, -2.4273]
    assert classic(23).values(wells) == pytest.approx(expected, 1e-3)


def test_a_shift_leaves_the_bounds_where_they_are():
    problem = classic(1, dimension=4, shift=True)
    assert np.array_equal(problem.bounds, [[-100] * 4, [100] * 4])
    assert 0 < np.abs(problem.minimisers).min() < np.abs(problem.minimisers).max() < 100


@pytest.mark.parametrize("problem", [{"name": "classic", "id": 7}, {"name": "noisy_quartic"}])
def test_the_noise_is_uniform_and_each_members_own(serial, problem):
    def listens(objective, x0, rng):
        heard.append([objective([1, 1]), *objective.values(np.ones((199, 2)))])
        assert not np.isin(rng.random(200) + 3, heard[-1]).any()

    methods = [{"function": listens, "members": 2}]
    heard = []
    for out in ("one", "other"):
        budget = {"evaluations": 402}
        rows = serial(
            small(problems=[problem | {"dimension": 2}], methods=methods, budget=budget), out
        )
        assert rows["error"].isna().all()
    assert heard[:6] == heard[6:]
    noise = np.ravel(heard[:6]) - 3
    assert len(set(noise)) == 1200
    assert kstest(noise, "uniform").pvalue > 0.01


def test_the_noise_does_not_depend_on_the_workers(serial, on_ray):
    problems = [
        {"name": "noisy_quartic", "dimension": 3},
        {"name": "classic", "id": [7, 9], "dimension": 3},
    ]
    experiment = small(problems=problems, methods=[{"name": "mls", "members": 8}], repetitions=1)
    serial(experiment, "serial")
    on_ray(experiment)
    assert_same_results("out", "serial")
