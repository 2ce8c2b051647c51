"""python -m benchmarks.surrogate_budgets FOLDER: up to which budget `surrogate` beats `bipop`.

Neither method reads its budget, so one run also gives the results of all smaller budgets.
"""

import sys

import distopt

_BUDGETS = {5: (100, 300, 1000), 20: (100, 300, 1000), 40: (100, 300)}
_TIE = 1e-6


def main(folder: str) -> None:
    groups = [
        {
            "problems": [{"name": "bbob", "id": "all", "dimension": dimension}],
            "budget": {"evaluations": max(budgets)},
        }
        for dimension, budgets in _BUDGETS.items()
    ]
    experiment = {"seed": 1, "methods": ["surrogate", "bipop"], "groups": groups}
    rows = distopt.run(experiment, folder, backend="serial")
    steps = distopt.load(folder, table="traces").merge(
        rows[["trial_id", "label", "problem_label", "dimension"]]
    )
    for dimension, budgets in _BUDGETS.items():
        for budget in budgets:
            own = steps[(steps["dimension"] == dimension) & (steps["evaluations"] <= budget)]
            best = own.groupby(["problem_label", "label"])["f_best"].min().unstack()
            leads = best["bipop"] - best["surrogate"]
            won, lost = (leads > _TIE).sum(), (leads < -_TIE).sum()
            print(f"n = {dimension}, {budget} evaluations: {won} won, {lost} lost, of {len(leads)}")


if __name__ == "__main__":
    main(sys.argv[1])
