"""A pytest plugin that hands each call of SciPy's `minimize` in SciPy's tests to ours."""

import json
import sys
from pathlib import Path

import pytest
from scipy import optimize

import distopt

scipys_own, calls, outcomes = optimize.minimize, [], {}


def minimize(*arguments, **named):
    if Path(sys._getframe(1).f_code.co_filename).parent.name != "tests":
        return scipys_own(*arguments, **named)
    calls.append(True)
    return distopt.minimize(*arguments, **named)


optimize.minimize = minimize


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if calls and report.when == "call" and not report.skipped:
        outcomes[f"{item.path.name}::{item.nodeid}"] = report.passed
    calls.clear()
    return report


def pytest_sessionfinish():
    Path("outcomes.json").write_text(json.dumps(outcomes))
