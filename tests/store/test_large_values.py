import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distopt
from tests.tables import once

MATRIX = np.random.default_rng(0).random((2000, 50))


def test_a_large_parameter_is_stored_once(serial):
    serial(once(lambda x, A, b: A[1][2], parameters={"A": MATRIX, "b": [1]}) | {"repetitions": 3})
    rows = pd.read_parquet("out/trials")
    assert rows["f_best"].tolist() == [MATRIX[1, 2]] * 3
    parameters = json.loads(rows["problem_settings"][0])["parameters"]
    assert parameters["b"] == [1]
    assert json.loads(Path("out", parameters["A"]["stored"]).read_text()) == MATRIX.tolist()


@pytest.mark.parametrize("count", [4, pytest.param(1100, marks=pytest.mark.slow)])
def test_a_folder_with_one_in_each_row_opens_and_goes_on(serial, cli, count):
    """As the first release wrote it."""
    experiment = once(lambda x: 1) | {"repetitions": count}
    serial(experiment)
    text = json.dumps({"function": "f", "parameters": {"A": MATRIX.tolist()}})
    for path in Path("out/trials").iterdir():
        table = pq.read_table(path)
        column = pa.chunked_array([pa.array([text])] * len(table))
        at = table.column_names.index("problem_settings")
        pq.write_table(table.set_column(at, "problem_settings", column), path, compression="zstd")
    assert set(distopt.load("out")["problem_settings"]) == {text}
    assert cli("report", "out").code == 0
    rows = serial(experiment, repetitions=count + 1)
    assert [settings == text for settings in rows["problem_settings"]] == [True] * count + [False]
