"""A program as a user of the third release wrote it. It must run unedited in every later one."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import distopt


def command(*words):
    return subprocess.check_output([sys.executable, "-m", "distopt", *words], text=True)


def paid():
    return len(Path("calls.log").read_text())


# A design study that is changed as it goes.
Path("model.py").write_text(f"""
def plate(width, metal):
    with open({str(Path("calls.log").resolve())!r}, "a") as log:
        log.write(".")
    density, strength = (8, 5) if metal == "steel" else (3, 2)
    return dict(mass=density * width, load=strength * width)
""")
plate = {
    "function": "model.py:plate",
    "variables": {
        "width": {"bounds": [1, 6], "step": 1},
        "metal": {"choices": ["steel", "aluminium"]},
    },
    "objective": "mass",
    "constraints": ["load >= 10"],
    "costly": True,
    "noisy": False,
    "known": "stored",
}
study = {"name": "plate", "budget": {"evaluations": 12}, "problems": [plate]}
distopt.run(study, "plate", backend="serial", time_limit="1h")
report = distopt.Report("plate")
best = report.best()
assert best["variables"] == {"width": 5, "metal": "aluminium"} and best["label"] == "surrogate"
assert best["outputs"] == {"mass": 15, "load": 10} and best["objective"] == 15 and best["feasible"]
assert report.table("constraints")[["margin", "met"]].values.tolist() == [[0, True]]
assert report.table("design")["name"].tolist() == ["width", "metal", "mass", "load"]
assert len(report.table("evaluations")) == paid() == 12
assert report.plot("value-evaluations").axes

plate["constraints"] = ["load >= 14"]
Path("model.py").write_text(Path("model.py").read_text() + "\n\nUNIT = 'kg'\n")
Path("study.json").write_text(json.dumps(study | {"methods": [{"name": "optuna"}]}))
options = ["--out", "plate", "--backend", "serial", "--no-html", "--keep-evaluations"]
command("run", "study.json", *options)
assert distopt.Report("plate").best()["variables"] == {"width": 3, "metal": "steel"}
assert paid() == 12


# A noisy function, and an asynchronous method.
def walk(objective, x0, rng):
    best, lowest = x0, np.inf
    while True:
        while objective.idle_workers:
            objective.submit(objective.clip(rng.normal(best, 0.2)))
        x, value = objective.next_result()
        if value < lowest:
            best, lowest = x, value


result = distopt.minimize(
    lambda x: x @ x + np.random.normal(scale=0.01),
    [1, 1],
    method=walk,
    bounds=[(-2, 2)] * 2,
    options={"maxfev": 60},
    noisy=True,
    confirmations=8,
    out="noisy",
)
[trial] = distopt.load("noisy").itertuples()
assert trial.confirmations == 8 and 0 < trial.f_std_error < 0.02
assert abs(result.fun - result.x @ result.x) < 0.03

# Results from elsewhere.
theirs = {"problem": "sphere", "dimension": 2, "f": [5.0, 6.0, 7.0, 8.0]}
distopt.import_results(pd.DataFrame(theirs), "theirs", label="rival")
ours = {"repetitions": 4, "problems": [{"name": "sphere", "dimension": 2}], "methods": ["lbfgs"]}
distopt.run(ours, "ours", backend="serial")
report = distopt.Report("ours", "theirs")
assert report.leader == "lbfgs" and set(report.table("settings")["label"]) == {"lbfgs", "rival"}
command("export", "ours", "--format", "ioh", "--out", "exported")
command("import", "exported", "--format", "ioh", "--out", "back")
assert distopt.load("back")["imported"].tolist() == ["ioh"] * 4

assert "problems" in json.loads(command("schema"))["properties"]
print("done")
