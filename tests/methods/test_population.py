"""L-SHADE, jSO, the swarm and BIPOP against their sources."""

import math

import numpy as np
import pygmo
import pytest
from ruamel.yaml import YAML
from scipy.stats import mannwhitneyu

import distopt
from distopt.methods.population.active_cma import Strategy
from tests.tables import ROOT, small


def batches(serial, method, n, evaluations, formula=lambda x: (x**2).sum(axis=1), **problem):
    """The points of each request."""
    asked = []

    def function(points):
        asked.append(points)
        return formula(points)

    problem = {
        "function": function,
        "vectorized": True,
        "dimension": n,
        "bounds": [-5, 5],
    } | problem
    budget = {"evaluations": evaluations}
    rows = serial({"problems": [problem], "methods": [method], "budget": budget})
    assert rows["error"].isna().all()
    return asked


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the experiment does not run")
@pytest.mark.parametrize(("name", "ids"), [("cec2017", [5, 7, 16]), ("cec2014", [9, 13, 15])])
def test_a_part_of_the_authors_tables(serial, name, ids):
    experiment = YAML(typ="safe").load(ROOT / "experiments" / f"{name}.yaml")
    experiment["published"] = str(ROOT / "experiments" / experiment["published"])
    experiment["problems"] = [{"name": name, "id": ids, "dimension": 10}]
    serial(experiment, repetitions=20)
    figures = distopt.Report("out").table("published")
    assert figures.loc[figures["measured"] != "", "verdict"].tolist() == ["reproduced"] * 3


@pytest.mark.parametrize(("name", "first"), [("lshade", 180), ("jso", 182)])
def test_the_population_falls_linearly_to_four(serial, name, first):
    sizes = np.array(list(map(len, batches(serial, name, 10, 6000))))
    spent = sizes.cumsum()
    assert (sizes[:2].tolist(), spent[-1]) == ([first, first], 6000)
    assert sizes[2:-1].tolist() == np.rint(first + (4 - first) * spent[1:-2] / 6000).tolist()


def test_jso_crosses_over_more_at_first_than_lshade(serial):
    """Its CR is at least 0.7, and about 0.8 or 0.9. L-SHADE's is about 0.5."""
    for name, share in (("lshade", 0.5), ("jso", 0.83)):
        parents, trials = batches(serial, {"name": name, "population": 400}, 100, 4000)[:2]
        in_order = parents[(parents**2).sum(axis=1).argsort()]
        assert (trials != in_order).mean() == pytest.approx(share, abs=0.02)
        # Halfway from a bound to the parent, and so never on it.
        assert np.isin(trials, (in_order + 5) / 2).any()
        assert np.abs(trials).max() < 5


def test_the_swarm_gets_as_far_as_pygmos(serial):
    problem = {"name": "ackley", "dimension": 5, "bounds": [-15, 30]}
    method = {"name": "pso", "population": 30}
    rows = serial(
        small(problems=[problem], methods=[method], repetitions=15, budget={"iterations": 200})
    )
    others = [
        pygmo.algorithm(
            pygmo.pso_gen(200, 0.7298, variant=5, neighb_type=1, seed=seed)
        ).evolve(pygmo.population(pygmo.ackley(5), 30, seed=seed)).champion_f[0]
        for seed in range(15)
    ]  # fmt: skip
    assert mannwhitneyu(rows["f_best"].astype(float), others).pvalue > 0.01


def test_on_a_ring_a_particle_follows_the_best_of_three(serial):
    """pygmo is no guide here, since its ring leaves out the particle itself."""
    x, moved = batches(serial, {"name": "pso", "topology": "ring"}, 400, 100)
    near = (np.arange(50)[:, None] + [-1, 0, 1]) % 50
    f = (x**2).sum(axis=1)
    leaders = [x[near[:, side]] * (f[near].argmin(axis=1) == side)[:, None] for side in range(3)]
    pulls = np.column_stack([np.ravel(pull) for pull in (sum(leaders), x[[f.argmin()] * 50], x)])
    # The mean pull is 0.7298 * 2.05 / 2, less a little that the sides stop.
    assert np.linalg.lstsq(pulls, moved.ravel())[0][:2] == pytest.approx([0.72, 0], abs=0.04)


def test_a_swarm_that_cannot_settle_is_refused(serial):
    with pytest.raises(distopt.InputError, match=r"\['methods'\]\[0\]: cognitive .* above 4"):
        serial(small(methods=[{"name": "pso", "cognitive": 1.5, "social": 1.5}]))


@pytest.mark.parametrize(("n", "population"), [(4, 8), (3, 41)])
def test_cma_follows_the_tutorials_equations(n, population):
    raw = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    good = raw > 0
    mu_eff, mu_bad = (raw[half].sum() ** 2 / (raw[half] ** 2).sum() for half in (good, ~good))
    cs, cc = (mu_eff + 2) / (n + mu_eff + 5), (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
    ds, c1 = 1 + 2 * max(0, ((mu_eff - 1) / (n + 1)) ** 0.5 - 1) + cs, 2 / ((n + 1.3) ** 2 + mu_eff)
    cmu = min(1 - c1, 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff))
    alpha = min(1 + c1 / cmu, 1 + 2 * mu_bad / (mu_eff + 2), (1 - c1 - cmu) / (n * cmu))
    w = np.where(good, raw / raw[good].sum(), alpha * raw / -raw[~good].sum())
    chi = n**0.5 * (1 - 1 / (4 * n) + 1 / (21 * n**2))
    mean, sigma, c, ps, pc = np.full(n, 3.0), 0.01, np.eye(n), np.zeros(n), np.zeros(n)
    ours, rng, stalls = (
        Strategy(mean, sigma, np.ones(n), population),
        np.random.default_rng(0),
        set(),
    )
    for generation in range(1, 41):
        x = ours.ask(rng)
        ours.tell(order := (x.cumsum(axis=1) ** 2).sum(axis=1).argsort())
        y = (x[order] - mean) / sigma
        whiten, step = np.linalg.inv(np.linalg.cholesky(c)), w[good] @ y[good]
        ps = (1 - cs) * ps + (cs * (2 - cs) * mu_eff) ** 0.5 * whiten @ step
        h = (
            np.linalg.norm(ps) / (1 - (1 - cs) ** (2 * generation)) ** 0.5
            < (1.4 + 2 / (n + 1)) * chi
        )
        pc = (1 - cc) * pc + h * (cc * (2 - cc) * mu_eff) ** 0.5 * step
        active = w * np.where(good, 1, n / ((y @ whiten.T) ** 2).sum(axis=1))
        c = (1 + c1 * (1 - h) * cc * (2 - cc) - c1 - cmu * w.sum()) * c
        c += c1 * np.outer(pc, pc) + cmu * (y.T * active) @ y
        mean, stalls = mean + sigma * step, stalls | {bool(h)}
        sigma *= math.exp(min(1, cs / ds * (np.linalg.norm(ps) / chi - 1)))
    assert stalls == {True, False}
    assert ours.sigma == pytest.approx(sigma, rel=1e-5)
    np.testing.assert_allclose(np.triu(ours.covariance), np.triu(c), atol=1e-5 * c.max())


def test_bipop_doubles_its_population_and_gives_small_ones_as_much(serial):
    sizes = list(map(len, batches(serial, {"name": "bipop", "restarts": 5}, 2, 10**6)))
    large = [6 * 2**k for k in range(1, 6)]
    firsts = [sizes.index(size) for size in large]
    assert (sizes[0], max(sizes), sorted(firsts)) == (6, 192, firsts)
    before_the_last = np.array(sizes[: firsts[-1]])
    runs_of_96 = before_the_last[before_the_last == 96].sum()
    assert 0.8 < before_the_last[firsts[-2] :].sum() / runs_of_96 - 1 < 2


@pytest.mark.parametrize("bounds", [[-5, 5], [None, 5]])
def test_bipop_finds_a_minimum_on_its_bounds(serial, bounds):
    def far_bowl(x):
        return ((x - [9, 1, 7]) ** 2).sum(axis=1)

    points = np.vstack(batches(serial, "bipop", 3, 1500, far_bowl, bounds=bounds, start=0))
    assert points[far_bowl(points).argmin()] == pytest.approx([5, 1, 5], abs=1e-5)


@pytest.mark.slow
def test_bipop_spends_about_what_pycmas_does(serial):
    experiment = YAML(typ="safe").load(ROOT / "experiments" / "bipop.yaml")
    experiment["methods"][1]["function"] = f"{ROOT}/experiments/pycma_bipop.py:bipop"
    experiment["problems"][0] |= {"id": [2, 6, 8, 10, 13], "instance": [1, 2, 3, 4, 5]}
    rows = serial(experiment)
    assert rows["success"].all()
    spent = rows.groupby(["label", "problem_label"])["evaluations"].sum()
    ratios = (spent["bipop"] / spent["pycma"]).groupby(lambda label: label.split()[1]).median()
    assert ratios.between(0.5, 2).tolist() == [True] * 5


@pytest.mark.parametrize(("name", "n"), [("lshade", 3000), ("bipop", 20_000)])
def test_arrays_that_would_not_fit_give_a_skipped_row(serial, name, n):
    rows = serial(small(problems=[{"name": "sphere", "dimension": n}], methods=[name]))
    assert set(rows["status"]) == {"skipped"}
    assert "the limit is 100,000,000" in rows["error"][0]
