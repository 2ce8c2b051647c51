"""Features in combination. The function's own log of calls says what the results must hold.

To add a feature, draw it in `Draw`, and state in a `check_` function what it promises.
"""

import math
import random
import warnings
from collections import Counter

import numba
import numpy as np
import pandas as pd
import pytest

import distopt
from tests.tables import assert_same_results

FEASIBILITY = 1e-6


def library(name, *solvers):
    return [{"name": name, "solver": solver} for solver in solvers]


def batches(objective, x0, rng):
    x, f = x0, objective(x0)
    while True:
        points = x + 0.3 * rng.normal(size=(4, len(x)))
        points[3, 0] = np.nan if rng.random() < 0.2 else points[3, 0]
        values = objective.values(points)
        if values.min() < f:
            x, f = objective.clip(points[values.argmin()]), values.min()
        objective.end_iteration()


def steps(objective, x0, rng):
    x = x0
    for _ in range(8):
        x = objective.clip(x - 0.05 * objective.gradient(x))
        objective.end_iteration(x)
    return x


def submits(objective, x0, rng):
    x, f = x0, objective(x0)
    while True:
        for y in x + 0.3 * rng.normal(size=(objective.idle_workers + rng.integers(2), len(x))):
            objective.submit(y)
        y, value = objective.next_result()
        if value < f:
            x, f = objective.clip(y), value
        objective.end_iteration()


MODEL_BASED = ("surrogate", "optuna")
METHODS = [
    *({"name": name, "population": 6} for name in ("de", "ga", "pso", "htga", "cma", "bipop")),
    *({"name": name} for name in ("lshade", "jso", "gpr", "hdm", "mls", "lbfgs", "cg", "bb")),
    *({"name": name} for name in ("psdm", "msdm", "rrm")),
    *library("scipy", "Nelder-Mead", "Powell", "BFGS", "L-BFGS-B", "TNC", "SLSQP", "COBYLA"),
    *library("scipy", "COBYQA", "trust-constr", "differential_evolution", "dual_annealing"),
    *library("scipy", "direct", "basinhopping"),
    *library("nlopt", "LN_BOBYQA", "LN_COBYLA", "LN_SBPLX", "LD_MMA", "LD_LBFGS", "GN_DIRECT_L"),
    *library("pymoo", "GA", "NelderMead"),
    *library("minion", "LSHADE"),
    *({"name": name, "batch": batch} for name in MODEL_BASED for batch in (1, 3)),
    *({"name": name, "asynchronous": True} for name in MODEL_BASED),
    {"name": "de", "population": 6, "asynchronous": True},
    *[{"function": batches}, {"function": steps}, {"function": submits}] * 2,
]
KINDS = {
    "real": {"bounds": [-2.0, 3.0]},
    "narrow": {"bounds": [1000.0, 1000.5]},
    "integer": {"bounds": [-3, 6], "integer": True},
    "log": {"bounds": [1e-4, 10.0], "log": True},
    "fixed": {"bounds": [0.5, 0.5]},
    "stepped": {"bounds": [0.1, 0.9], "step": 0.1},
    "listed": {"values": [0.5, 1, 2.2, 47.0]},
    "choices": {"choices": [30, 10, 20, 0.5]},
}
COORDINATES = {
    "integer": range(-3, 7),
    "stepped": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9],
    "listed": KINDS["listed"]["values"],
    "choices": range(4),
}
"""What a discrete variable can be in a stored point."""
RANK_BY_FEASIBILITY = ("de", "ga", "pso", "lshade", "jso", "surrogate")


def bounds_of(kind):
    return KINDS[kind].get("bounds") or [min(COORDINATES[kind]), max(COORDINATES[kind])]


class Draw:
    """One experiment, with a bowl whose minimum is 0 in shares of the variables' ranges."""

    def __init__(self, seed):
        rng = random.Random(seed)
        choose, chance = rng.choice, lambda share: rng.random() < share
        self.seed, self.method, self.members = seed, choose(METHODS), choose([1, 1, 1, 2, 3])
        self.named = chance(0.5)
        kinds = ["real", "real", "narrow", "fixed", *["log", *COORDINATES] * self.named]
        self.kinds = ["real", *rng.choices(kinds, k=choose([0, 1, 1, 2]))]
        self.low, self.high = np.array([bounds_of(kind) for kind in self.kinds], float).T
        self.widths = np.where(self.high > self.low, self.high - self.low, 1)
        self.centre = self._point(rng)
        self.start = choose([None, self._point(rng), self._point(rng), self.high, self.centre])
        self.sign = choose([1, 1, -1])
        self.form = choose(["plain", "plain", "vectorized", "jitted", "by name"])
        self.gradient = choose([None, None, "function", "joint"])
        if self.form in ("jitted", "by name") and self.gradient == "joint":
            self.gradient = None
        self.outputs = self.form != "jitted" and not self.gradient and chance(0.6)
        expressions = ["on an output"] * 2 * self.outputs + ["cheap"] * 2 * self.named
        self.constraints = choose([None, None, None, "number", "dict", "equality", *expressions])
        ranks_by_feasibility = self.method.get("name") in RANK_BY_FEASIBILITY
        self.is_screened = self.constraints == "cheap" and ranks_by_feasibility
        self.limit = choose([-0.1, 0.2, 0.5, 0.9])
        self.most = float(self.low[0] + self.limit * self.widths[0])
        self.failure = choose([None, None, None, "nan", "inf", "raise"])
        self.fails_above = choose([0.1, 0.5, 0.8])
        self.costly = chance(0.35)
        self.knows_optimum, self.stop_at_target = chance(0.7), chance(0.4)
        self.tolerance = choose([1e-6, 1e-2, 0.2])
        self.target = choose(["value"] * 5 + ["gradient"])
        size = max(self.members, choose([1, 2, 3, 7, 20, 60, 150, 400]))
        size = min(size, 30 * self.members) if self.method.get("name") in MODEL_BASED else size
        self.budget = choose([{"evaluations": size}] * 3 + [{"cost": size}])
        self.budget |= choose([{}, {}, {}, {"iterations": choose([1, 3])}])
        self.calls, self.gradient_calls, self.constraint_calls = [], [], []

    def _point(self, rng):
        x = self.low + np.array([rng.random() for _ in self.kinds]) * (self.high - self.low)
        discrete = (
            rng.choice(COORDINATES.get(k, [own])) for k, own in zip(self.kinds, x, strict=True)
        )
        return np.fromiter(discrete, float)

    def as_written(self, x):
        choices = KINDS["choices"]["choices"]
        return [
            choices[int(c)] if k == "choices" else c for k, c in zip(self.kinds, x, strict=True)
        ]

    def as_stored(self, x):
        """For a point or for rows of points, as a function receives them."""
        x = x.copy()
        for axis in np.flatnonzero(np.array(self.kinds) == "choices"):
            x[..., axis] = np.vectorize(KINDS["choices"]["choices"].index)(x[..., axis])
        return x

    def share(self, x):
        return (x[0] - self.low[0]) / self.widths[0]

    def bowl(self, x):
        """NaN where the function fails."""
        if self.failure and self.share(x) > self.fails_above:
            return math.nan
        return sum((((x - self.centre) / self.widths) ** 2).tolist())

    def slope(self, x):
        return 2 * (x - self.centre) / self.widths**2

    def violation(self, x):
        excess = self.share(x) - self.limit if self.constraints else 0
        if self.constraints == "cheap":
            excess = (x[0] - self.most) / abs(self.most)
        elif self.constraints == "on an output":
            excess /= abs(self.limit)
        return abs(excess) if self.constraints == "equality" else max(excess, 0)

    def feasible_value(self, x):
        value = self.bowl(x)
        return value if self.violation(x) <= FEASIBILITY and value < math.inf else math.inf

    def value(self, x):
        self.calls.append(x.copy())
        return self._result(x)

    def values(self, points):
        self.calls += list(points.copy())
        return np.array([self._result(x) for x in points])

    def _result(self, x):
        if math.isnan(value := self.bowl(x)) and self.failure == "raise":
            raise ArithmeticError("no mesh")
        return self.sign * (math.inf if math.isnan(value) and self.failure == "inf" else value)

    def problem(self):
        problem = {"name": "bowl", "costly": self.costly, "check_gradient": False}
        if self.named:
            problem["variables"] = {f"v{at}": KINDS[kind] for at, kind in enumerate(self.kinds)}
        else:
            problem["bounds"] = [KINDS[kind]["bounds"] for kind in self.kinds]
        start = None if self.start is None else self.as_written(self.start)
        problem |= {"start": start, "maximise": self.sign < 0}
        problem["objective"] = "twice / 2" if self.outputs else None
        limits = {"cheap": f"v0 <= {self.most}", "on an output": f"{self.limit} >= share"}
        problem["constraints"] = limits.get(self.constraints)
        if self.knows_optimum:
            problem["maximum" if self.sign < 0 else "minimum"] = 0
        functions = _functions(self.form == "vectorized", self.gradient, self.constraints)
        if self.form == "jitted":
            functions["function"] = _jitted
        if self.form == "by name" and self.named:
            functions = {role: _by_name(function) for role, function in functions.items()}
        if self.gradient == "joint":
            functions["gradient"] = True
        return problem | functions | {"vectorized": self.form == "vectorized"}

    def experiment(self):
        rules = ("seed", "budget", "tolerance", "stop_at_target", "target")
        return {name: getattr(self, name) for name in rules} | {
            "problems": [self.problem()],
            "methods": [self.method | {"members": self.members}],
        }


# The functions reach the draw through this list, so that the jitted one is compiled only once.
_CURRENT = [None]


def _value(x):
    return _CURRENT[0].value(_CURRENT[0].as_stored(x))


@numba.njit
def _jitted(x):
    with numba.objmode(value="float64"):
        value = _value(x)
    return value  # noqa: RET504 (Numba cannot return from inside the block.)


def _functions(vectorized, gradient, constraints):
    def function(x):
        draw = _CURRENT[0]
        x = draw.as_stored(x)
        value = draw.values(x) if vectorized else draw.value(x)
        if draw.outputs:
            return {"twice": 2 * value, "share": draw.share(x.T)}
        return (value, draw.sign * draw.slope(x)) if gradient == "joint" else value

    def slope(x):
        _CURRENT[0].gradient_calls += list(np.atleast_2d(x).copy())
        return _CURRENT[0].sign * _CURRENT[0].slope(x)

    def limit(x):
        draw = _CURRENT[0]
        draw.constraint_calls += list(np.atleast_2d(draw.as_stored(x)))
        excess = draw.share(x.T) - draw.limit
        parts = [("limit", excess), ("slack", 0 * excess - 1)]
        order = -1 if len(draw.constraint_calls) % 3 == 2 else 1
        return dict(parts[::order]) if constraints == "dict" else excess

    functions = {"function": function} | ({"gradient": slope} if gradient == "function" else {})
    if constraints in ("number", "dict", "equality"):
        functions["equalities" if constraints == "equality" else "constraints"] = limit
    return functions


def _by_name(function):
    def by_name(unused=1.5, **variables):
        assert unused == 1.5
        return function(np.array([variables[name] for name in sorted(variables)], float))

    return by_name


def check_points(draw):
    for x in [*draw.calls, *draw.gradient_calls, *draw.constraint_calls]:
        assert ((draw.low <= x) & (x <= draw.high)).all()
        assert all(c in COORDINATES.get(k, [c]) for k, c in zip(draw.kinds, x, strict=True))
        assert not draw.is_screened or draw.violation(x) <= FEASIBILITY


def check_counts(draw, trial, members):
    values, gradients = trial["evaluations"], trial["gradient_evaluations"]
    if draw.gradient == "joint":
        assert max(values, gradients) <= len(draw.calls) <= values + gradients
    else:
        assert (values, gradients) == (len(draw.calls), len(draw.gradient_calls))
    if draw.constraints in ("number", "dict", "equality") and not draw.costly:
        assert trial["constraint_evaluations"] == len(draw.constraint_calls)
    assert max(values, gradients) <= draw.budget.get("evaluations", math.inf)
    assert values + gradients <= draw.budget.get("cost", math.inf)
    assert trial["iterations"] <= draw.budget.get("iterations", math.inf)
    assert (len(members), members["evaluations"].sum()) == (draw.members, values)


def _every_value_counts(draw, trial):
    """A joint call may be for the gradient alone, and a batch that raises gives no values."""
    lost_a_batch = draw.form == "vectorized" and trial["status"] == "error" and not draw.costly
    return draw.gradient != "joint" and not lost_a_batch


def check_best_point(draw, trial):
    best = min(map(draw.feasible_value, draw.calls), default=math.inf)
    found = pd.notna(trial["f_best"]) and (not draw.constraints or trial["feasible"])
    reported = draw.sign * trial["f_best"] if found else math.inf
    if found:
        assert any((x == trial["x_best"]).all() for x in draw.calls)
        assert reported == draw.feasible_value(trial["x_best"])
        outputs = {"twice": 2 * trial["f_best"], "share": draw.share(trial["x_best"])}
        assert trial["outputs"] == (outputs if draw.outputs else None)
    if draw.constraints and trial["x_best"] is not None:
        assert trial["violation"] == draw.violation(trial["x_best"])
    if _every_value_counts(draw, trial) and not (draw.target == "gradient" and found):
        assert reported == best
    raised = draw.failure == "raise" and any(math.isnan(draw.bowl(x)) for x in draw.calls)
    assert draw.costly or (trial["status"] == "error") == raised
    if trial["status"] == "error":
        assert draw.failure and not trial["success"]
        assert any(text in trial["error"] for text in ("no mesh", "returned NaN")), trial["error"]
    elif draw.target == "gradient":
        inside = found and ((draw.low < trial["x_best"]) & (trial["x_best"] < draw.high)).all()
        if trial["success"] and inside:
            assert np.abs(draw.slope(trial["x_best"])).max() <= 1.01 * draw.tolerance
    elif draw.knows_optimum:
        assert trial["success"] == (reported <= draw.tolerance)
    else:
        assert pd.isna(trial["success"])


def check_start(draw):
    is_users, has_a_start = "function" in draw.method, draw.start is not None
    is_rejected = has_a_start and draw.is_screened and draw.violation(draw.start)
    # A solver may ask only for the constraints there, and an expression keeps no log.
    is_unseen = draw.constraints == "cheap" and "solver" in draw.method
    if has_a_start and not (is_users or is_rejected or is_unseen):
        asked = [*draw.calls, *draw.constraint_calls]
        assert any((x == draw.start).all() for x in asked)


def check_convergence(draw, members):
    if "function" in draw.method:
        return
    for x in members.loc[members["status"] == "converged", "x_best"]:
        for axis, kind in enumerate(draw.kinds):
            for at, other in enumerate(options := list(COORDINATES.get(kind, ()))):
                if kind == "choices" or abs(at - options.index(x[axis])) == 1:
                    neighbour = np.where(np.arange(len(x)) == axis, other, x)
                    assert draw.feasible_value(neighbour) >= draw.feasible_value(x)


def check_trace(draw, trial, trace):
    if draw.target == "gradient":
        return
    values = (draw.sign * trace["f_best"]).tolist()
    logged = list(map(draw.feasible_value, draw.calls))
    assert values == sorted(values, reverse=True) and set(values) <= set(logged)
    assert trace["evaluations"].is_monotonic_increasing
    assert (trace["evaluations"] <= trial["evaluations"]).all()
    if values:
        assert values[-1] == draw.sign * trial["f_best"]
    if draw.members > 1 or not _every_value_counts(draw, trial):
        return
    assert values == [min(logged[:count]) for count in trace["evaluations"]]
    assert bool(values) == (min(logged, default=math.inf) < math.inf)
    hit = next((at for at, f in enumerate(logged, start=1) if f <= draw.tolerance), None)
    if draw.knows_optimum and hit:
        assert trial["evaluations_to_target"] == hit
        if draw.stop_at_target and draw.form != "vectorized" and not draw.costly:
            assert trial["evaluations"] == hit
    else:
        assert pd.isna(trial["evaluations_to_target"])


def check_evaluations(draw, table):
    def counted(points):
        return Counter(x.tobytes() for x in points)

    values = table[table["kind"] == "value"]
    assert counted(values["x"]) == counted(draw.calls)
    assert counted(table.loc[table["kind"] == "gradient", "x"]) == counted(draw.gradient_calls)
    for _, own in table.groupby("member"):
        assert own["number"].tolist() == list(range(1, len(own) + 1))
    for row in values.to_dict("records"):
        x, fails = row["x"], math.isnan(draw.bowl(row["x"]))
        assert row["status"] == ("error" if fails and draw.failure != "inf" else "ok")
        assert pd.isna(row["f"]) if fails else row["f"] == draw.sign * draw.bowl(x)
        if draw.constraints and not fails:
            assert row["feasible"] == (draw.violation(x) <= FEASIBILITY)
        if draw.constraints in ("number", "dict", "equality") and not fails:
            assert [*row["constraints"], *row["equalities"]][0] == draw.share(x) - draw.limit


def check_best_design(draw, trial, report):
    if pd.notna(trial["f_best"]) and draw.target == "value" and _every_value_counts(draw, trial):
        best = report.best()
        assert (best["objective"], best["feasible"]) == (
            trial["f_best"],
            trial["feasible"] is not False,
        )
        x = draw.as_stored(np.array(list(best["variables"].values()), float))
        assert draw.sign * draw.bowl(x) == best["objective"]


def run_with(draw, folder, **keys):
    """The log is emptied first, because the functions can reach it, so it is part of their id."""
    draw.calls, draw.gradient_calls, draw.constraint_calls = [], [], []
    experiment = draw.experiment()
    experiment["problems"][0] |= keys
    with warnings.catch_warnings(action="ignore"):
        [trial] = distopt.run(experiment, folder, backend="serial").to_dict("records")
    return trial


def check_reuse(draw, cold, folder):
    """Sharing changes no result, and a warm start loses nothing and repeats no success."""

    def successes():
        return [x.tobytes() for x in draw.calls if not math.isnan(draw.bowl(x))]

    paid, best = set(successes()), min(map(draw.feasible_value, draw.calls), default=math.inf)
    run_with(draw, shared := f"{folder}-shared", noisy=False)
    assert sorted(successes()) == sorted(paid)
    assert_same_results(folder, shared)
    warm = run_with(draw, folder, noisy=False, known="stored")
    check_points(draw)
    assert len(set(successes()) - paid) == len(successes())
    assert len(draw.calls) <= warm["evaluations"] + warm["gradient_evaluations"]
    assert warm["evaluations"] <= min(
        draw.budget.get(key, math.inf) for key in ("evaluations", "cost")
    )
    assert warm["status"] != "error" or draw.failure
    if best < math.inf and draw.target == "value" and cold["status"] != "error":
        assert draw.sign * warm["f_best"] == draw.feasible_value(warm["x_best"]) <= best
        best = min([best, *map(draw.feasible_value, draw.calls)])
        assert draw.sign * distopt.Report(folder).best()["objective"] == best


def run_and_check(seed):
    """Returns the trial's status."""
    _CURRENT[0] = draw = Draw(seed)
    folder = f"out-{seed}"
    trial = run_with(draw, folder)
    check_points(draw)
    if trial["status"] == "skipped":
        return "skipped"
    members = distopt.load(folder, table="members")
    check_counts(draw, trial, members)
    check_best_point(draw, trial)
    check_start(draw)
    check_convergence(draw, members)
    check_trace(draw, trial, distopt.load(folder, table="traces"))
    check_best_design(draw, trial, distopt.Report(folder))
    if draw.costly:
        check_evaluations(draw, distopt.load(folder, table="evaluations"))
        check_reuse(draw, trial, folder)
    return trial["status"]


def check_draws(seeds):
    statuses = Counter()
    for seed in seeds:
        try:
            statuses[run_and_check(seed)] += 1
        except BaseException as error:
            drawn = {key: value for key, value in vars(Draw(seed)).items() if "calls" not in key}
            error.add_note(f"The draw was {drawn}")
            raise
    assert statuses["skipped"] < len(seeds) / 2


def test_a_few_draws():
    check_draws(range(40))


@pytest.mark.full
@pytest.mark.parametrize("first", range(0, 3000, 100))
def test_thousands_of_draws(first):
    check_draws(range(first, first + 100))
