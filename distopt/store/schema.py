"""The columns of format version 3. Missing is null, never 0 or infinity."""

import pyarrow as pa

FORMAT_VERSION = 3

_POINT = pa.list_(pa.float64())
_COUNTERS = [
    ("evaluations", pa.int64()),
    ("gradient_evaluations", pa.int64()),
    ("hessian_evaluations", pa.int64()),
]
_RESULT = [
    ("f_best", pa.float64()),
    ("x_best", _POINT),
    ("f_error", pa.float64()),
    ("x_error", pa.float64()),
    ("iterations", pa.int64()),
    *_COUNTERS,
]
_EFFORT = [
    ("cpu_seconds", pa.float64()),
    ("wall_seconds", pa.float64()),
    ("host", pa.string()),
    ("attempts", pa.int64()),
    ("error", pa.string()),
]
_UNDER_CONSTRAINTS = [
    ("violation", pa.float64()),
    ("feasible", pa.bool_()),
    ("constraint_evaluations", pa.int64()),
]
_GRADIENT_NORM = ("gradient_norm", pa.float64())
_OUTPUTS = ("outputs", pa.map_(pa.string(), pa.float64()))
_UNDER_NOISE = [("f_std_error", pa.float64()), ("confirmations", pa.int64())]
LATER_COLUMNS = {
    "trials": [
        *_UNDER_CONSTRAINTS,
        ("penalty", pa.float64()),
        ("maximise", pa.bool_()),
        ("maximum", pa.float64()),
        ("target", pa.string()),
        ("norm", pa.string()),
        _GRADIENT_NORM,
        _OUTPUTS,
        ("imported", pa.string()),
        ("trace", pa.string()),
        ("f_rounding", pa.float64()),
        *_UNDER_NOISE,
    ],
    "members": [
        *_UNDER_CONSTRAINTS,
        ("calls", pa.int64()),
        _GRADIENT_NORM,
        _OUTPUTS,
        *_UNDER_NOISE,
    ],
    "traces": [_GRADIENT_NORM],
    "evaluations": [
        _OUTPUTS,
        ("constraint_names", pa.list_(pa.string())),
        ("arrival", pa.int64()),
        ("workers", pa.int64()),
    ],
}
"""What each table has gained since its first version. Version 3 begins with `outputs`."""

TRIALS = pa.schema(
    [
        ("trial_id", pa.string()),
        ("repetition", pa.int64()),
        ("seed", pa.int64()),
        ("problem", pa.string()),
        ("problem_label", pa.string()),
        ("dimension", pa.int64()),
        ("problem_settings", pa.string()),
        ("start", _POINT),
        ("method", pa.string()),
        ("label", pa.string()),
        ("settings", pa.string()),
        ("budget", pa.string()),
        ("tolerance", pa.float64()),
        ("minimum", pa.float64()),
        ("status", pa.string()),
        ("success", pa.bool_()),
        *_RESULT,
        ("evaluations_to_target", pa.int64()),
        *_EFFORT,
        *LATER_COLUMNS["trials"],
    ]
)

MEMBERS = pa.schema(
    [
        ("trial_id", pa.string()),
        ("member", pa.int64()),
        ("status", pa.string()),
        *_RESULT,
        *_EFFORT,
        *LATER_COLUMNS["members"],
    ]
)

TRACES = pa.schema(
    [
        ("trial_id", pa.string()),
        ("iterations", pa.int64()),
        *_COUNTERS,
        ("f_best", pa.float64()),
        *LATER_COLUMNS["traces"],
    ]
)

SERIES = pa.schema(
    [
        ("trial_id", pa.string()),
        ("name", pa.string()),
        ("iteration", pa.int64()),
        ("value", pa.float64()),
    ]
)

DATA_SETS = {"trials": TRIALS, "members": MEMBERS, "traces": TRACES, "series": SERIES}

EVALUATIONS = pa.schema(
    [
        ("trial_id", pa.string()),
        ("member", pa.int64()),
        ("number", pa.int64()),
        ("kind", pa.string()),
        ("x", _POINT),
        ("status", pa.string()),
        ("f", pa.float64()),
        ("seconds", pa.float64()),
        ("host", pa.string()),
        ("error", pa.string()),
        ("constraints", _POINT),
        ("equalities", _POINT),
        ("violation", pa.float64()),
        ("feasible", pa.bool_()),
        ("gradient", _POINT),
        ("vector", _POINT),
        ("hessian", _POINT),
        ("cpu_seconds", pa.float64()),
        ("finished", pa.float64()),
        ("replayed", pa.bool_()),
        ("record_id", pa.string()),
        *LATER_COLUMNS["evaluations"],
    ]
)
"""Stored as they come back, and so in parts of their own."""

PLAN = pa.schema(
    [
        ("trial_id", pa.string()),
        ("problem_label", pa.string()),
        ("label", pa.string()),
        ("repetition", pa.int64()),
    ]
)
"""Every trial of the experiment last run, finished or not, in the order of the file."""

PENDING = pa.schema(
    [
        ("trial_id", pa.string()),
        ("first", pa.int64()),
        ("statuses", pa.list_(pa.string())),
        ("counts", pa.list_(pa.int64())),
        ("ledger", pa.list_(pa.int64())),
        *[(name, _POINT) for name in ("f_best", "x_best", "x_error", "improvements", "standings")],
        *[(name, _POINT) for name in ("gradient_norms", "gradient_improvements")],
        ("series", pa.string()),
        ("outputs", pa.string()),
        ("confirmations", _POINT),
        ("minimum", pa.float64()),
        *_EFFORT,
    ]
)
"""A finished block of an unfinished trial, with its arrays flattened."""
