import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import distopt
from tests.tables import ROOT

SCRIPT = """
import numpy as np
from distopt.problems.builtin.multimodal import PROBLEMS, _levy_montalvo
print(PROBLEMS["levy_montalvo"].problem(1).values(np.array([[3.0]]))[0] / np.pi)
print(sum(_levy_montalvo._dispatcher.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_kernels_compile_once_until_a_file_that_they_call_into_changes():
    shutil.copytree(ROOT / "distopt", "distopt", ignore=shutil.ignore_patterns("__pycache__"))

    def value_and_hits():
        environment = os.environ | {"PYTHONPATH": os.getcwd(), "NUMBA_CACHE_DIR": "cache"}
        return list(
            map(
                float,
                subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment).split(),
            )
        )

    assert [round(x, 9) for x in value_and_hits() + value_and_hits()] == [10.25, 0, 10.25, 1]
    called = Path("distopt/problems/builtin/trigonometry.py")
    called.write_text(called.read_text().replace("return sine * sine", "return 0.0 * sine"))
    assert value_and_hits() == [0.25, 0]


def test_numbas_switch_for_debugging_leaves_our_kernels_compiled():
    script = (
        "import distopt, numba; f = numba.njit(lambda x: (x[0] - 2) ** 2); "
        "print(type(f).__name__, round(distopt.minimize(f, [0], method='bb').x[0], 6))"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed == "function 2.0\n"


def cached_value(**variables):
    script = (
        "import numpy as np; from distopt.problems.builtin.catalog import BUILTINS; "
        "print(BUILTINS['levy_montalvo'].problem(1).values(np.array([[3.0]]))[0] / np.pi)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"} | variables
    return round(float(subprocess.check_output([sys.executable, "-c", script], env=environment)), 9)


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again():
    cached_value()
    for pattern in ("*.nbc", "*.nbi"):
        files = list(Path("cache").rglob(pattern))
        for file in files:
            file.write_bytes(b"")
        assert cached_value() == 10.25
        assert all(file.stat().st_size for file in files) and files


@pytest.mark.slow
def test_two_types_of_cpu_share_no_file_of_the_cache():
    cached_value()
    indexes = len(list(Path("cache").rglob("*.nbi")))
    cached_value(NUMBA_CPU_NAME="generic")
    assert len(list(Path("cache").rglob("*.nbi"))) == 2 * indexes > 0


@pytest.mark.slow
def test_a_kernel_has_the_same_bits_whatever_was_compiled_before_it():
    script = """
import sys, numpy as np
from distopt.problems.builtin.catalog import BUILTINS
if sys.argv[1] == "later":
    BUILTINS["rosenbrock"].problem(2).values(np.ones((1, 2)))
for name in ("levy_montalvo", "griewank", "dixon_price"):
    x = np.random.default_rng(0).uniform(-2, 2, (300, 10))
    print(BUILTINS[name].problem(10).values(x).tobytes().hex())
"""

    def values(when):
        environment = os.environ | {"NUMBA_CACHE_DIR": when}
        return subprocess.check_output([sys.executable, "-c", script, when], env=environment)

    assert values("first") == values("later")


FACTORY = """
import numba

def shifted(floor):
    @numba.njit(cache=True)
    def f(x):
        return floor + x[0] ** 2 + x[1] ** 2
    return f

high, low = shifted(100.0), shifted(0.0)
"""
BEST_OF_EACH = """
import sys, distopt
names, methods = sys.argv[1:], ["de", "pso"]
box = {"dimension": 2, "bounds": [-1, 1]}
problems = [{"function": f"both.py:{name}", **box} for name in names]
experiment = {"problems": problems, "methods": methods, "budget": {"evaluations": 300}}
distopt.run(experiment | {"repetitions": 3}, out="-".join(names), backend="serial")
values = distopt.load("-".join(names)).groupby("problem")["f_best"]
print(*values.min()[names], *values.max()[names])
"""


@pytest.mark.slow
def test_two_cached_closures_with_one_symbol_name_are_told_apart():
    Path("model.py").write_text(FACTORY)
    Path("both.py").write_text(
        "import numpy\nfrom model import high, low\nhigh(numpy.zeros(2)), low(numpy.zeros(2))"
    )

    def best(*names):
        printed = subprocess.check_output([sys.executable, "-c", BEST_OF_EACH, *names], text=True)
        return [round(float(word)) for word in printed.splitlines()[-1].split()]

    # As the first function that its process compiles, each gets the same symbol name.
    for name in ("high", "low"):
        script = f"import model, numpy; model.{name}(numpy.zeros(2))"
        subprocess.run([sys.executable, "-c", script], check=True)
    assert best("high", "low") == [100, 0] * 2


RESULTS_WITH_VERSION = """
import sys, numba, distopt
numba.__version__ = sys.argv[1] or numba.__version__
if sys.argv[1]:
    from distopt.kernels import numba_private
    for name in "fill_by call_python value_of nanoseconds reference_count machine_address".split():
        setattr(numba_private, name, None)

def failing(x):
    if x[0] > 0.9:
        raise KeyError("too far")
    return x @ x

box = {"dimension": 2, "bounds": [-1, 1]}
jitted = numba.njit(lambda x: x[0] ** 2 - x[1])
functions = {"a": jitted, "b": lambda x: int(x[0] > 0), "c": failing}
problems = [{"name": "rosenbrock", "dimension": 2}]
problems += [{"name": name, "function": f, **box} for name, f in functions.items()]
experiment = {"problems": problems, "methods": ["de", "cg"], "budget": {"evaluations": 300}}
distopt.run(experiment, out=f"out{sys.argv[1]}", backend="serial")
"""


@pytest.mark.slow
def test_an_untested_version_of_numba_gives_the_same_results_without_its_internals():
    for version in ("", "0.999.0"):
        subprocess.run([sys.executable, "-c", RESULTS_WITH_VERSION, version], check=True)
    columns = ["problem", "method", "status", "evaluations", "f_best"]
    usual, untested = (distopt.load(folder)[columns] for folder in ("out", "out0.999.0"))
    assert usual.equals(untested)
    assert list(usual.loc[usual["status"] == "error", "problem"].unique()) == ["c"]
