"""The columns that each public statistic needs, so that an error can name all missing ones."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from distopt.errors import InputError
from distopt.text.words import listed

_COST = "evaluations gradient_evaluations hessian_evaluations"
_OF_TRIALS = {
    "summary": f"""success f_best f_error x_error iterations {_COST} evaluations_to_target
        cpu_seconds""",
    "rejudge": "tolerance f_best",
    "mann_whitney": "tolerance f_error",
    "data_profile": "trial_id repetition seed dimension f_best",
    "runtime_ecdf": "trial_id f_best minimum",
}
_COUNTERS = {"evaluations": _COST, "gradients": "gradient_evaluations", "iterations": "iterations"}
_INSTEAD_OF_MINIMUM = {"maximum", "gradient_norm"}


def require_columns(function: str, arguments: Mapping[str, Any]) -> None:
    """`arguments` are those of the call, with their defaults."""
    for name, needed in _needs(function, arguments).items():
        table = arguments[name]
        load = f"distopt.load(folder, table='{name}')"
        if not isinstance(table, pd.DataFrame) or (name == "traces" and "member" in table):
            raise InputError(
                f"{function}: {name}: expected the table of {name}. Pass the DataFrame that {load} "
                "returns."
            )
        present = {*table.columns}
        if any(table[other].notna().any() for other in _INSTEAD_OF_MINIMUM & present):
            present.add("minimum")
        if missing := [column for column in dict.fromkeys(needed.split()) if column not in present]:
            raise InputError(
                f"{function}: {name}: expected the table of {name}, but this table lacks the "
                f"column{'s' if missing[1:] else ''} {listed(missing, len(missing))}. Pass the "
                f"DataFrame that {load} returns. For results that another tool made, call "
                "distopt.import_results first."
            )


def _needs(function: str, arguments: Mapping[str, Any]) -> dict[str, str]:
    trials = [f"problem_label label status {_OF_TRIALS.get(function, '')}"]
    by, has_traces = arguments.get("by"), arguments.get("traces") is not None
    counters = _COST if by is None else _COUNTERS.get(by, "")
    if by == "f_error":
        trials.append("tolerance f_error")
    elif by is not None:
        trials.append(f"success {counters or 'cpu_seconds'}")
        trials.append("evaluations" if by == "iterations" else "")
        trials.append("dimension" if arguments["weight"] == "n" and by == "evaluations" else "")
        if has_traces and counters:
            trials.append("trial_id tolerance minimum")
        elif by == "evaluations":
            trials.append("evaluations_to_target")
    if function == "rejudge" and arguments["tolerance"] is not None:
        trials.append("evaluations_to_target")
    if function == "pool_instances" and "problem_settings" in getattr(
        arguments["trials"], "columns", ()
    ):
        trials.append("problem dimension")
    needs = {"trials": " ".join(trials)}
    if has_traces or function in ("data_profile", "runtime_ecdf"):
        needs["traces"] = f"trial_id f_best {counters}"
    return needs
