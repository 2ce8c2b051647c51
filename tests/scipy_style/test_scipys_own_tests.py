"""SciPy's tests, run from the installed package."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import scipy.optimize

from tests.tables import ROOT

CALLS_IT = re.compile(r"(?<![\w.])minimize\(|optimize\.minimize\(")


@pytest.mark.slow
def test_nine_in_ten_that_call_minimize_pass_with_ours():
    folder = Path(scipy.optimize.__file__).with_name("tests")
    files = [file for file in folder.glob("test_*.py") if CALLS_IT.search(file.read_text())]
    plugins = ["-p", "tests.scipy_style.in_scipys_place", "-p", "no:cacheprovider"]
    modules = [f"scipy.optimize.tests.{file.stem}" for file in sorted(files)]
    subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--tb=no", *plugins, "--pyargs", *modules],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        check=False,
    )
    outcomes = list(json.loads(Path("outcomes.json").read_text()).values())
    print(f"{sum(outcomes)} of {len(outcomes)} pass")
    assert len(outcomes) > 700
    assert sum(outcomes) >= 0.9 * len(outcomes)
