"""An evaluation that raises, hangs or dies is a row, and the run goes on."""

import json
import signal
from pathlib import Path
from textwrap import indent

import psutil
import pytest

import distopt
from tests.runner.costly.studies import calls, scipy, simulator, stored, study
from tests.runner.launches import launched, wait_until
from tests.tables import assert_same_evaluations

VISIT = """
def visit(objective, x0, rng, count=6):
    values = objective.values([[at / 10, 0, 0] for at in range(count)])
    objective.record("finite", np.isfinite(values).sum())
"""
SLEEPERS = """
with open(f"{HERE}/started", "a") as pids:
    subprocess.run("(sleep 600 & echo $!)", shell=True, stdout=pids)  # An orphan.
    subprocess.Popen("echo $$; exec sleep 600", shell=True, stdout=pids, env=ENVIRONMENT)
"""


def survivors():
    pids = list(map(int, Path("started").read_text().split()))
    assert pids
    return [p for p in pids if psutil.pid_exists(p) and psutil.Process(p).status() != "zombie"]


def test_each_kind_of_failure_is_a_row_with_its_folder(on_ray):
    simulator(
        """
        open("input.txt", "x").write(str(x[0]))
        if x[0] == 0.1: sys.exit("the mesh is bad")
        if x[0] == 0.2: time.sleep(600)
        if x[0] == 0.3: import ctypes; ctypes.string_at(0)
        if x[0] == 0.4: return float("nan")
        """,
        VISIT,
    )
    [trial] = on_ray(
        study({"function": "sim.py:visit", "record": True}, evaluation_timeout=1)
    ).to_dict("records")
    rows = stored()
    assert rows["status"].tolist() == ["ok", "error", "timeout", "crashed", "error", "ok"]
    assert rows["f"].notna().tolist() == [True, False, False, False, False, True]
    assert (trial["status"], trial["evaluations"], len(calls())) == ("converged", 6, 6)
    assert distopt.load("out", table="series")["value"].tolist() == [2]
    for x, error, words in zip(
        rows["x"][1:4],
        rows["error"][1:4],
        ("mesh is bad", "limit of 1 s", "Segmentation"),
        strict=True,
    ):
        assert words in error
        assert Path(error.rpartition("kept: ")[2], "input.txt").read_text() == str(x[0])


@pytest.mark.parametrize(
    ("backend", "hang"),
    [
        ("serial", "time.sleep(600)"),
        ("on_ray", "time.sleep(600)"),
        pytest.param("on_ray", "sum(range(10**15))", marks=pytest.mark.slow),
    ],
)
def test_the_time_limit_ends_the_programs_that_the_function_started(request, backend, hang):
    # One that has shed its environment is found as a child, while its parent lives.
    environment = "{}" if "sleep" in hang else "None"
    simulator(f"{SLEEPERS.replace('ENVIRONMENT', environment)}{hang}")
    trials = request.getfixturevalue(backend)(study(evaluations=1, evaluation_timeout=1.5))
    assert trials["error"][0].startswith(
        "The first evaluation failed. Timeout: exceeded the time limit"
    )
    wait_until(lambda: not survivors(), seconds=10)


@pytest.mark.slow
def test_ctrl_c_ends_them_too_and_stores_no_failure():
    sleepers = indent(SLEEPERS.replace("ENVIRONMENT", "None") + "time.sleep(600)", "    ")
    simulator(f"if x[0] == 0.3:{sleepers}", VISIT)
    Path("e.json").write_text(json.dumps(study("sim.py:visit")))
    with launched("run", "e.json", "--out", "out", "--workers", 2) as run:
        wait_until(
            lambda: (
                Path("started").exists() and Path("out/evaluations").exists() and len(stored()) == 5
            )
        )
        run.send_signal(signal.SIGINT)
        assert "5 evaluations are stored" in run.stderr.read()
        wait_until(lambda: not survivors(), seconds=10)
    assert set(stored()["status"]) == {"ok"}


def test_a_worker_that_is_killed_from_outside_costs_no_row(on_ray):
    simulator(
        """
        if x[0] == 0.2 and not os.path.exists(f"{HERE}/died"):
            os.mkdir(f"{HERE}/died")
            os.kill(os.getpid(), 9)
        """,
        VISIT,
    )
    on_ray(study("sim.py:visit"))
    assert (set(stored()["status"]), len(calls())) == ({"ok"}, 7)


def test_if_the_first_ten_all_fail_the_trial_is_an_error(serial, on_ray):
    simulator("if not os.path.isdir(f'{HERE}/licence'): raise OSError('no licence')")
    [trial] = serial(study()).to_dict("records")
    assert (trial["status"], trial["evaluations"], len(calls())) == ("error", 10, 10)
    assert trial["error"].startswith("The first 10 evaluations all failed. OSError: no licence")
    Path("licence").mkdir()
    assert serial(study(), retry_failed=True)["status"].tolist() == ["budget"]
    assert (len(calls()), set(stored()["status"])) == (40, {"ok"})
    Path("licence").rmdir()
    assert on_ray(study(), "ray")["evaluations"].tolist() == [10] == [len(stored("ray"))]


def test_a_member_that_starts_where_the_function_fails_spoils_no_trial(serial):
    simulator("assert x[0] < 0")
    [trial] = serial(
        study(scipy("Nelder-Mead", members=2), start=[1, 1, 1], domain=[-2, -1])
    ).to_dict("records")
    assert trial["status"] == "budget"
    assert distopt.load("out", table="members")["status"].tolist() == ["diverged", "budget"]


def test_retry_failed_evaluates_those_again_and_nothing_else(serial, recwarn):
    simulator("if x[0] > 1 and not os.path.isdir(f'{HERE}/mended'): raise OSError")
    serial(study())
    failed = [tuple(x) for x in stored().query("status == 'error'")["x"]]
    first, _ = calls(), serial(study(evaluations=41))
    assert len(calls()) == 1 and len(failed) > 3
    Path("mended").mkdir()
    serial(study(evaluations=41), retry_failed=True)
    again = calls()
    assert failed[0] in again and set(again) & set(first) <= set(failed)
    serial(study(evaluations=41), "whole")
    assert_same_evaluations("out", "whole")
    calls()
    serial(study(evaluations=41), retry_failed=True)
    assert calls() == []
    assert all("fewer than three generations" in str(one.message) for one in recwarn)


def test_the_experiments_timeout_holds_a_member_and_keeps_its_calls(serial):
    simulator("time.sleep(0.2)")
    [trial] = serial(study(scipy("Nelder-Mead"), evaluations=8, rules={"timeout": 0.7})).to_dict(
        "records"
    )
    assert (trial["status"], trial["f_best"]) == ("timeout", stored()["f"].min())
    assert trial["wall_seconds"] > 0.7
    assert (
        serial(study(scipy("Nelder-Mead"), evaluations=8), retry_failed=True)["status"][0]
        == "budget"
    )
    assert len(calls()) == 8


@pytest.mark.slow
def test_a_method_that_hangs_or_raises_is_the_trials_failure(on_ray):
    simulator(
        more="""
        def hangs(objective, x0, rng):
            objective([0, 0, 0])
            time.sleep(600)
        def raises(objective, x0, rng):
            objective([0, 0, 0]) / 0
        """
    )
    trials = on_ray(study("sim.py:hangs", "sim.py:raises", rules={"timeout": 1}))
    assert trials[["status", "f_best"]].to_numpy().tolist() == [["timeout", 2], ["error", 2]]
    assert len(stored()) == 2


def test_each_evaluation_has_an_empty_folder_with_the_data(on_ray, write):
    write("mesh/grid.txt", "7")
    simulator(
        """
        assert (os.listdir(), open("mesh/grid.txt").read()) == (["mesh"], "7")
        open("mesh/grid.txt", "w").write("spoilt")
        open(f"{HERE}/folders.log", "a").write(os.getcwd() + " ")
        """
    )
    on_ray(study(evaluations=6, data="mesh/grid.txt"))
    folders = Path("folders.log").read_text().split()
    assert len(set(folders)) == 6 and not any(map(Path.exists, map(Path, folders)))


@pytest.mark.parametrize("costly", [True, False])
@pytest.mark.parametrize("command", ["['./solve.sh']", "['sh', 'solve.sh']"])
def test_a_program_that_is_not_under_data_is_named_and_one_that_fails_is_quoted(
    serial, write, command, costly
):
    write("solve.sh", "#!/bin/sh\necho meshing; echo no mesh >&2; exit 3").chmod(0o755)
    simulator(f"subprocess.run({command}, capture_output=True, check=True)")

    def headline(**data):
        [error] = serial(study(evaluations=2, costly=costly, workdir="private", **data))["error"]
        return error.partition("\n")[0]

    assert "solve.sh is not in the private working folder" in headline()
    assert headline(data="solve.sh").endswith("exit status 3. The program printed: no mesh")


def test_the_line_of_a_programs_output_that_names_the_error_is_quoted(serial):
    script = "echo solving; echo ' *ERROR: bad element'; echo '   number 144'; exit 1"
    simulator(f"subprocess.run({script!r}, shell=True, capture_output=True, check=True)")
    [error] = serial(study(evaluations=1))["error"]
    assert error.partition("\n")[0].endswith("The program printed: *ERROR: bad element")


CROWDED = """
os.mkdir(mine := f"{HERE}/in/{os.getpid()}")
crowded = ALWAYS
for _ in range(30 if x[0] == -1 else 3):
    time.sleep(0.1)
    if crowded := crowded or len(os.listdir(f"{HERE}/in")) > 1:
        break
time.sleep(0.1)
os.rmdir(mine)
if x[0] == -1 and crowded:
    os.kill(os.getpid(), 9)
"""
MANY = """
def many(objective, x0, rng):
    objective.values([[x, 0, 0] for x in np.linspace(-1, 1, 40)])
"""


@pytest.mark.slow
@pytest.mark.parametrize("always", [False, True])
def test_an_evaluation_that_is_killed_beside_others_is_tried_alone(on_ray, always):
    Path("in").mkdir()
    simulator(CROWDED.replace("ALWAYS", str(always)), MANY)
    with pytest.warns(UserWarning, match=r"again while no other evaluation.*`resources\.memory`"):
        on_ray(study("sim.py:many"))
    first, *others = stored().to_dict("records")
    assert [row["status"] for row in others] == ["ok"] * 39
    assert first["status"] == ("crashed" if always else "ok")
    assert ("`resources.memory`" in str(first["error"])) == always


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"function": "sim.py:no_number"}, "The function returned NaN"),
        ({"function": "sim.py:no_number", "maximise": True}, "The function returned NaN"),
        ({"constraints": "sim.py:no_number"}, "The constraints returned NaN"),
    ],
)
def test_nan_is_a_failed_evaluation(serial, cli, problem, message):
    simulator(more="def no_number(x): return f(x) if os.path.isdir(f'{HERE}/mended') else np.nan")
    [trial] = serial(study(evaluations=200, **problem)).to_dict("records")
    assert (trial["status"], trial["evaluations"], message in trial["error"]) == ("error", 10, True)
    assert "10 of 10 stored evaluations failed" in cli("report", "out").out
    Path("mended").mkdir()
    serial(study(evaluations=200, **problem), retry_failed=True)
    assert set(stored()["status"]) == {"ok"}


def test_a_gradient_that_is_nan_is_a_failed_evaluation(serial):
    simulator(more="def slope(x): return x * np.nan")
    serial(study("bb", gradient="sim.py:slope"))
    assert set(zip(stored()["kind"], stored()["status"], strict=True)) == {
        ("value", "ok"),
        ("gradient", "error"),
    }


@pytest.mark.parametrize("value", ["np.inf", "-np.inf"])
def test_infinity_stays_a_value(serial, value):
    simulator(f"return {value}")
    serial(study(evaluations=16))
    assert (stored()["status"].tolist(), len(calls())) == (["ok"] * 16, 16)
    serial(study(evaluations=16), retry_failed=True)
    assert calls() == []


@pytest.mark.parametrize("limit", [3, 12])
def test_the_limit_on_first_failures_is_a_setting_that_the_message_names(serial, cli, limit):
    simulator("assert x[0] > 1.25", VISIT)
    method = {"function": "sim.py:visit", "count": 15}
    [trial] = serial(study(method, max_initial_failures=limit)).to_dict("records")
    assert (trial["status"], len(calls())) == ("error", limit)
    assert "`max_initial_failures`" in cli("report", "out").out
    [trial] = serial(study(method, max_initial_failures=14)).to_dict("records")
    assert (trial["status"], len(calls())) == ("converged", 15 - limit)


def test_that_setting_needs_a_costly_function(serial):
    simulator()
    with pytest.raises(distopt.InputError, match="needs `costly: true`"):
        serial(study(costly=False, max_initial_failures=20))
