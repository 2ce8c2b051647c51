"""The adapter for Optuna, against Optuna's own loop."""

import math

import optuna
import pytest

import distopt
from distopt.methods.libraries import optuna_samplers
from distopt.runner.backends.in_process import run_in_process
from tests.tables import ids, small

VARIABLES = {
    "share": [0, 1],
    "count": {"bounds": [1, 9], "integer": True},
    "size": {"bounds": [2, 512], "integer": True, "log": True},
    "metal": {"choices": ["tin", "zinc", "lead"]},
}
START = {"share": 0.25, "count": 2, "size": 16, "metal": "lead"}


def model(share, count, size, metal):
    cost = (share - 0.7) ** 2 + abs(count - 6) + math.log(size / 40) ** 2 + len(metal)
    return {"cost": math.nan if count == 9 else cost, "load": share * count - 3}


@pytest.mark.parametrize("sampler", ["TPE", "Random"])
def test_it_asks_for_the_points_of_optunas_own_loop(sampler, monkeypatch):
    def by_optuna(trial):
        share, count = trial.suggest_float("x0", 0, 1), trial.suggest_int("x1", 1, 9)
        size = trial.suggest_int("x2", 2, 512, log=True)
        metal = trial.suggest_categorical("x3", VARIABLES["metal"]["choices"])
        theirs.append((share, count, size, metal))
        cost, load = model(*theirs[-1]).values()
        trial.set_constraint("load", math.inf if math.isnan(cost) else load)
        return math.inf if math.isnan(cost) else cost

    def logged(share, count, size, metal):
        ours.append((share, count, size, metal))
        return model(*ours[-1])

    theirs, ours = [], []
    study = optuna.create_study(sampler=getattr(optuna.samplers, f"{sampler}Sampler")(seed=5))
    study.enqueue_trial({f"x{axis}": value for axis, value in enumerate(START.values())})
    study.optimize(by_optuna, n_trials=30)
    monkeypatch.setattr(optuna_samplers, "seed_from", lambda rng: 5)
    problem = {"function": logged, "variables": VARIABLES, "start": START, "objective": "cost"}
    problem |= {"constraints": ["load <= 0"], "feasibility": 0}
    methods, budget = [{"name": "optuna", "sampler": sampler}], {"evaluations": 30}
    row = run_in_process({"problems": [problem], "methods": methods, "budget": budget})
    assert ours == theirs and any(count == 9 for _, count, _, _ in ours)
    assert row["f_best"] == study.best_value


def test_options_reach_the_sampler_and_optuna_prints_nothing(serial, capfd):
    """With more random points than the budget, TPE is Optuna's random search."""
    optuna.logging.set_verbosity(optuna.logging.INFO)
    late = {"name": "optuna", "options": {"n_startup_trials": 50}, "label": "late"}
    methods = [late, {"name": "optuna", "sampler": ["Random", "TPE"]}]
    rows = serial(small(methods=methods, budget={"evaluations": 30}, repetitions=1))
    best = rows.set_index("label")["f_best"]
    assert best["late"] == best["optuna Random"] != best["optuna TPE"]
    assert "Trial" not in "".join(capfd.readouterr())
    assert optuna.logging.get_verbosity() == optuna.logging.INFO


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sampler": "GP"}, "needs PyTorch, which is not installed. Run: pip install torch"),
        ({"options": {"n_startup_trails": 3}}, "Did you mean 'n_startup_trials'"),
        ({"options": {"seed": 3}}, "TPE has no option 'seed'"),
        ({"batch": 0}, "batch"),
    ],
)
def test_bad_settings_are_refused_before_anything_runs(settings, message, monkeypatch):
    monkeypatch.setattr(optuna_samplers, "find_spec", lambda name: None)
    with pytest.raises(distopt.InputError, match=message):
        ids(small(methods=[{"name": "optuna", **settings}]))
