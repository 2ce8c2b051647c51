"""Small result files in the forms that other tools write."""

import warnings
from pathlib import Path

import numpy as np

import distopt

ERRORS = np.array([[900.5, 1250.25, 77.125]]) / np.arange(1, 15)[:, None] ** 2
ERRORS = np.array([[float(f"{error:.6g}") for error in row] for row in ERRORS])
ERRORS[-2:, 2] = 0
CHECKPOINTS = [1000, 2000, 3000, 5000, *range(10_000, 100_001, 10_000)]


def matrix(values=ERRORS, separator=" ", form="{!r}"):
    return "".join(separator.join(map(form.format, row)) + "\n" for row in values.tolist())


def put(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def imported(source="in", out="theirs", **options):
    """The trials, and the notes as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trials = distopt.import_results(source, out, **options)
    return trials, " ".join(str(warning.message) for warning in caught)


def histories(folder="theirs"):
    """For each trial, its pairs of evaluations and best value."""
    traces = distopt.load(folder, table="traces")
    return [
        list(own[["evaluations", "f_best"]].itertuples(index=False, name=None))
        for trial in distopt.load(folder)["trial_id"]
        for own in [traces[traces["trial_id"] == trial]]
    ]


OLD_INFO = (
    "funcId = 1, DIM = 2, Precision = 1.000e-008, algId = 'OLD'\r\n"
    "% A comment, with funcId = 7 and commas\r\n"
    "data_f1\\bbobexp_f1_DIM2.dat, 1:60|-9.0e-009, 2:100|5.0e-001\r\n"
)
_HEADER = "% function evaluation | noise-free fitness - Fopt ({}) | best noise-free ...\r\n"
OLD_DAT = (
    _HEADER.format("7.948000000000e+001")
    + "1 +2.0e+001 +2.0e+001 +9.948e+001 +9.948e+001 +1.0e+000 +1.0e+000\r\n"
    + "30 +5.0e-002 +5.0e-002 +7.953e+001 +7.953e+001 +2.0e+000 +2.0e+000\r\n"
    + "57 +1.0e-009 +1.0e-009 +7.948e+001 +7.948e+001 +3.0e+000 +4.0e+000\r\n"
    + _HEADER.format("3.944800000000e+002")
    + "1 +8.0e+000 +8.0e+000 +4.0248e+002 +4.0248e+002 +1.0e+000 +1.0e+000\r\n"
)
OLD_TDAT = (
    _HEADER.format("7.948000000000e+001")
    + "1 +2.0e+001 +2.0e+001 +9.948e+001 +9.948e+001 +1.0e+000 +1.0e+000\r\n"
    + "60 +7.0e+000 +1.0e-009 +8.648e+001 +7.948e+001 +9.0e+000 +9.0e+000\r\n"
    + _HEADER.format("3.944800000000e+002")
    + "100 +9.0e+000 +7.0e+000 +4.0348e+002 +4.0148e+002 +9.0e+000 +9.0e+000\r\n"
)
OLD_COCO = {
    "OLD/bbobexp_f1.info": OLD_INFO,
    "OLD/data_f1/bbobexp_f1_DIM2.dat": OLD_DAT,
    "OLD/data_f1/bbobexp_f1_DIM2.tdat": OLD_TDAT,
}


def put_all(files, folder="in"):
    for name, text in files.items():
        put(f"{folder}/{name}", text)
