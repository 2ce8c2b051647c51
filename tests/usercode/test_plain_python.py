"""A user's code behaves as it does in plain Python, on both backends."""

import json
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import mpmath
import numpy as np
import pytest

import distopt
from tests.tables import once

LIBRARIES = ["cma", {"name": "scipy", "solver": ["L-BFGS-B", "Nelder-Mead"]}, "de", "bb"]
PLANE = {"start": [0, 0], "domain": [-1, 1]}


@pytest.fixture(params=["serial", "on_ray"])
def run(request):
    return request.getfixturevalue(request.param)


GUARDS = {
    "warning": "class W(Warning): pass\nwarnings.filterwarnings('error', category=W)\n"
    "def risk(): warnings.warn('', W)",
    "numpy": "np.seterr(divide='raise')\ndef risk(): np.ones(1) / 0",
    "numpy's warning": "warnings.simplefilter('error')\ndef risk(): np.ones(1) / 0",
    "alarm": "signal.signal(signal.SIGALRM, lambda *_: 1 / 0)\n"
    "def risk(): signal.setitimer(0, 1e-3); time.sleep(9)",
}


@pytest.mark.parametrize("guard", GUARDS)
def test_its_own_error_handling_holds_under_every_library_and_reaches_no_other(run, write, guard):
    head = "import signal, time, warnings, numpy as np\n"
    body = "\ndef f(x):\n try: risk()\n except Exception: return 1000\n return 0"
    write("model.py", head + GUARDS[guard] + body)
    write("other.py", head + "def risk(): np.ones(1) / 0" + body)
    problems = [{"function": f"{name}.py:f", **PLANE} for name in ("model", "other")]
    before = np.geterr()
    with warnings.catch_warnings(action="ignore"):
        rows = run(
            {
                "problems": problems,
                "methods": LIBRARIES,
                "budget": {"evaluations": 8},
                "timeout": 20,
            }
        )
    assert rows["f_best"].tolist() == [1000] * 5 + [0] * 5
    assert np.geterr() == before


def test_the_callers_settings_hold_on_workers(run, write, monkeypatch, tmp_path):
    class Mine(Warning):
        pass

    def f(x):
        total = mpmath.mp.dps + int(os.environ["SET_LATE"]) + int(Path("c.txt").read_text())
        for risk, cost in (
            (lambda: warnings.warn("", Mine, 1), 1e3),
            (lambda: np.ones(1) / 0, 1e4),
        ):
            try:
                risk()
            except (Mine, FloatingPointError):
                total += cost
        return total

    write("c.txt", "2")
    monkeypatch.setenv("SET_LATE", "100")
    with warnings.catch_warnings(), np.errstate(divide="raise"), mpmath.workdps(50):
        warnings.simplefilter("error", Mine)
        assert run(once(f))["f_best"].tolist() == [11152]


JAX = """
import distopt, jax
from tests.tables import once
f = lambda x: jax.numpy.asarray(0.1)
for on in (False, True):
    jax.config.update("jax_enable_x64", on)
    print(distopt.run(once(f), "out", workers=1)["f_best"][0])
"""


@pytest.mark.slow
def test_jaxs_precision(request):
    path = os.pathsep.join([*sys.path, str(request.config.rootpath)])
    printed = subprocess.check_output(
        [sys.executable, "-c", JAX], env=os.environ | {"PYTHONPATH": path}
    )
    assert list(map(float, printed.split())) == [float(np.float32(0.1)), 0.1]


def test_a_value_and_its_slope_share_their_object(shared_ray):
    class Model:
        stored = np.zeros(2)

        def value(self, x):
            self.stored = x - [1, 2]
            return self.stored @ self.stored

        def slope(self, x):
            return 2 * self.stored

    model = Model()
    result = distopt.minimize(model.value, [5, 5], jac=model.slope, workers=1)
    assert result.fun == pytest.approx(0, abs=1e-12)


def test_files_share_the_modules_that_they_import(run, write):
    write("a.py", "stored = {}\ndef f(x):\n stored['r'] = x - 3\n return (x[0] - 3) ** 2")
    write("b.py", "from a import stored\ndef g(x): return 2 * stored['r']")
    with warnings.catch_warnings(action="error", category=UserWarning):
        rows = run(once("a.py:f", ["bb"], gradient="b.py:g"))
    assert rows["f_best"].tolist() == [0]


SCRIPT = """
import functools, multiprocessing, sys, threading
import distopt
sys.path.insert(0, "lib")
import helper
helper.C = 5
lock = threading.Lock()

@functools.lru_cache
def count(n): return n and 1 + count(n - 1)

@functools.singledispatch
def same(x): return x

class Model:
    @functools.cached_property
    def c(self): return same(100)

def square(x): return x * x

def f(x):
    from helper import bump
    bump()
    with lock, multiprocessing.Pool(2) as pool:
        return sum(pool.map(square, [10, 30])) + count(20) + Model().c + helper.C

problem = {"function": f, "start": [0]}
experiment = {"problems": [problem], "methods": ["bb"], "budget": {"evaluations": 1}}
for backend in ("ray", "serial"):
    print(distopt.run(experiment, backend, backend=backend, workers=1)["f_best"][0])
"""


@pytest.mark.slow
def test_a_script_with_a_pool_a_lock_a_cache_and_a_changed_module(write):
    write("lib/helper.py", "C = 0\ndef bump():\n global C\n C += 1")
    printed = subprocess.check_output([sys.executable, write("script.py", SCRIPT)], timeout=100)
    assert printed.split() == [b"1126.0"] * 2


def test_a_pool_ends_however_soon_it_is_ended(run, write):
    write(
        "model.py",
        """
        import multiprocessing, time
        def f(x):
            with multiprocessing.Pool(2) as pool:
                pool.map_async(time.sleep, [60, 60] if x[0] > 0 else [])
            return x[0]
        """,
    )
    experiment = once("model.py:f", ["de"], domain=[-1, 1]) | {"timeout": 30}
    assert run(experiment | {"budget": {"evaluations": 12}})["status"].tolist() == ["budget"]


@pytest.mark.parametrize("function", ["sim/model.py:f", "late.py:f"])
def test_a_module_that_moves_to_its_own_folder(run, write, tmp_path, function):
    write("sim/target.txt", "4")
    write(
        "sim/model.py",
        "import os\nos.chdir(os.path.dirname(__file__))\n"
        "def f(x): return float(open('target.txt').read())",
    )
    write("late.py", "def f(x):\n from sim import model\n return model.f(x)")
    assert run(once(function) | {"repetitions": 6})["f_best"].tolist() == [4] * 6
    assert Path.cwd() == tmp_path


def test_a_module_that_reads_its_command_line(run, write):
    write(
        "model.py",
        "import argparse\np = argparse.ArgumentParser()\np.add_argument('-c', default=7)\n"
        "c = p.parse_args().c\ndef f(x): return c",
    )
    assert run(once("model.py:f"))["f_best"].tolist() == [7]


def test_an_array_among_the_parameters_names_its_fix(serial):
    rows = serial(once(lambda x, A: (A.T @ x)[0], parameters={"A": np.eye(1)}))
    assert "A = numpy.asarray(A)" in rows["error"][0].splitlines()[0]


def test_a_parameter_that_the_function_changes_is_fresh_for_each_trial(run):
    rows = run(once(lambda x, c: c.pop(), parameters={"c": [1, 2]}) | {"repetitions": 4})
    assert rows["f_best"].tolist() == [2] * 4
    assert json.loads(rows["problem_settings"][3])["parameters"] == {"c": [1, 2]}


SIMULATOR = """
import os, subprocess
def f(x, fail=None):
    if fail:
        open("trace", "w").close()
        os._exit(1) if fail == "crash" else 1 / 0
    with open("in.txt", "w") as file:
        file.write(repr(float(x[0])))
    subprocess.run(["sh", "../tools/solve.sh"], check=True)
    return float(open("out.txt").read())
"""


@pytest.fixture
def simulator(write):
    write("study/model.py", SIMULATOR)
    write("tools/solve.sh", "sleep 0.01; cp in.txt out.txt")

    def experiment(**problem):
        content = once("model.py:f", ["de"], domain=[1, 2], data="../tools/solve.sh", **problem)
        content |= {
            "repetitions": 1 if "parameters" in problem else 6,
            "budget": {"evaluations": 5},
        }
        return write("study/e.json", json.dumps(content))

    return experiment


@pytest.mark.parametrize("address", [None, "auto"])
def test_private_folders_keep_simulations_apart(on_ray, simulator, address):
    with warnings.catch_warnings(action="error", category=UserWarning):
        rows = on_ray(simulator(workdir="private"), address=address)
    assert rows["f_best"].tolist() == [x[0] for x in rows["x_best"]]
    assert not Path("study/in.txt").exists()


@pytest.mark.slow
def test_a_failed_jobs_folder_is_kept_and_named(on_ray, simulator):
    rows = on_ray(simulator(workdir="private", parameters=[{"fail": "raise"}, {"fail": "crash"}]))
    assert rows["status"].tolist() == ["error", "crashed"]
    for error in rows["error"]:
        assert os.listdir(re.search("folder is kept: (.*)", error)[1]) == ["trace"]


def test_workers_that_write_to_one_folder_are_warned(on_ray, cli, simulator):
    with pytest.warns(UserWarning, match="model.py:f writes in.txt.*workdir: private"):
        on_ray(simulator())
    assert "workdir: private" in " ".join(cli("report", "out").out.split())
    with warnings.catch_warnings(action="error", category=UserWarning):
        on_ray(simulator(), "one", workers=1)


def test_a_program_that_writes_to_that_folder_is_warned_too(on_ray, write):
    write("model.py", "import os\ndef f(x): return os.system('echo > scratch.dat')")
    with pytest.warns(UserWarning, match="writes scratch.dat"):
        on_ray(once("model.py:f") | {"repetitions": 4})


def test_the_callers_filter_for_a_warning_of_the_users_own(run, write, monkeypatch, tmp_path):
    write("risky.py", "import warnings\nclass W(Warning): pass\ndef f(x): warnings.warn('', W)")
    monkeypatch.syspath_prepend(tmp_path)
    import risky

    with warnings.catch_warnings(action="error", category=risky.W):
        assert run(once("risky.py:f"))["error"][0].startswith("W\n")
    assert sys.modules.pop("risky") is risky


def test_a_program_that_it_starts_can_be_interrupted(run):
    def f(x):
        child = subprocess.Popen(["sleep", "20"])
        child.send_signal(2)
        return child.wait()

    assert run(once(f))["f_best"].tolist() == [-2]
