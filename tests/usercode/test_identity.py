"""Different work never shares an id, and what cannot be known is never taken as unchanged."""

import json
import os
import random
import sqlite3
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import distopt
from tests.tables import ROOT, ids, once

# Each gives `v` a value by another way, and the objective returns it.
WAYS = [
    "def v(): return {0}",
    "c = {0}\ndef v(): return c",
    "v = (lambda c: lambda: c)({0})",
    "def v(c={0}): return c",
    "def v(*, c={0}): return c",
    "def v(): return v.c\nv.c = {0}",
    "v = functools.partial(float, {0})",
    "@functools.cache\ndef v(): return {0}",
    "c = np.full(3, {0})\ndef v(): return c[1]",
    "c = pd.DataFrame(dict(a=[{0}]))\ndef v(): return c.a[0]",
    "c = frozenset([('a', {0}), ('b', 0)])\ndef v(): return dict(c)['a']",
    "c = collections.defaultdict(lambda: {0})\ndef v(): return c.default_factory()",
    "c = collections.namedtuple('P', 'a')({0})\ndef v(): return c.a",
    "c = types.ModuleType('made')\nc.a = {0}\ndef v(): return c.a",
    "c = [{0}]\nc.append(c)\ndef v(): return c[1][0]",
    "c = {0}\ndef v(): return eval('c')",
    "c = {0}\ndef v(): return globals()['c']",
    "os.environ['WAY'] = '{0}'\ndef v(): return float(os.environ['WAY'])",
    "v = scipy.stats.norm({0}).mean",
    "v = functools.partial(np.vectorize(lambda x: x + {0}), 0)",
    "v = numba.njit(lambda: {0})",
    "class C:\n @functools.cached_property\n def a(s): return {0}\ndef v(): return C().a",
    "class C:\n @property\n def a(s): return {0}\ndef v(): return C().a",
    "class C:\n @staticmethod\n def a(): return {0}\ndef v(): return C.a()",
    "class C:\n @classmethod\n def a(c): return {0}\nv = C.a",
    "class B:\n a = {0}\nclass C(B): pass\ndef v(): return C.a",
    "class M(type):\n a = {0}\nclass C(metaclass=M): pass\ndef v(): return C.a",
    "class C:\n __slots__ = 'a',\nc = C()\nc.a = {0}\ndef v(): return c.a",
    "class C(float): pass\nc = C(1)\nc.a = {0}\ndef v(): return c.a",
    "class C(dict): pass\nc = C()\nc.a = {0}\ndef v(): return c.a",
    "class C:\n def __getstate__(s): return 0\nc = C()\nc.a = {0}\ndef v(): return c.a",
    "class C:\n __call__ = functools.partial(float, {0})\nv = C()",
    "class C(enum.Enum):\n A = {0}\ndef v(): return C.A.value",
    "@dataclasses.dataclass\nclass C:\n a: int = {0}\ndef v(): return C().a",
    "class C(pydantic.BaseModel):\n a: int = {0}\ndef v(): return C().a",
    "class C:\n def __call__(s): return s.a\nv = functools.update_wrapper(C(), abs)\nv.a = {0}",
    "c = (threading.Lock(), logging.getLogger('a'), np.random.rand, {0})\ndef v(): return c[3]",
]
IMPORTS = (
    "import collections, dataclasses, enum, functools, logging, os, threading, types\n"
    "import numba, numpy as np, pandas as pd, pydantic, scipy.stats\n"
)


def function_of(program):
    """A program is a list of ways, each with its value. The function is their list of values."""
    parts = []
    for way, value in program:
        namespace = {"__name__": "__main__"}
        exec(IMPORTS + "\n" * random.randrange(9) + WAYS[way].format(value), namespace)
        parts.append(namespace["v"])
    return lambda x: [part() for part in parts]


def id_of(program):
    function = function_of(program)
    [trial_id] = ids(once(function))
    assert function(0) == [value for _, value in program]
    return trial_id


def programs():
    rng = random.Random(0)
    for way in range(len(WAYS)):
        yield from ([(way, value)] for value in (1, 2))
    for _ in range(40):
        ways = rng.sample(range(len(WAYS)), 3)
        # The same digits, cut in different places.
        for values in ((1, 23, 4), (12, 3, 4), (1, 2, 34), (4, 23, 1)):
            yield list(zip(ways, values, strict=True))


def test_programs_that_differ_have_different_ids_and_equal_ones_the_same_in_a_new_process():
    script = (
        "from tests.usercode.test_identity import id_of, programs\n"
        "print(*reversed([id_of(program) for program in reversed(list(programs()))]))"
    )

    def start(seed):
        environment = os.environ | {"PYTHONHASHSEED": seed}
        command = [sys.executable, "-c", script]
        return subprocess.Popen(command, cwd=ROOT, env=environment, stdout=-1, text=True)

    first, second = (process.communicate()[0].split() for process in list(map(start, "12")))
    assert first == second
    assert len(set(first)) == len(set(map(tuple, programs()))) > 200


def test_closures_over_a_grid(serial):
    def make(a, b):
        return lambda x: (x[0] - a) ** 2 + (x[1] - b) ** 2 + a

    for a, b in ((1, 25), (12, 5)):
        [row] = serial(once(make(a, b), methods=["bb"], start=[0, 0])).itertuples()
        assert [row.f_best, *row.x_best] == pytest.approx([a, a, b])
    grid = [{"function": make(a, b), "start": [0, 0]} for a in range(12) for b in range(12)]
    assert len(serial(once(None) | {"problems": grid})) == 144


def test_what_cannot_be_read_runs_again_and_says_so(serial):
    database = sqlite3.connect(":memory:")
    database.execute("create table t as select 1 as c")
    experiment = once(lambda x: database.execute("select c from t").fetchone()[0])
    for value in (1, 2):
        database.execute("update t set c = ?", [value])
        with pytest.warns(UserWarning, match=r"sqlite3\.Connection.*run again every time"):
            assert serial(experiment)["f_best"].tolist() == [value]


def test_a_warning_that_becomes_an_error_makes_a_new_trial():
    experiment = once(lambda x: 0)
    with warnings.catch_warnings(action="error"):
        strict = ids(experiment)
    assert strict != ids(experiment)


def test_a_module_that_a_live_function_imports_as_it_runs(serial, write, monkeypatch, tmp_path):
    def f(x):
        from late_helper import VALUE

        return VALUE

    monkeypatch.syspath_prepend(tmp_path)
    for value in (1, 22):
        write("late_helper.py", f"VALUE = {value}")
        assert serial(once(f))["f_best"].tolist() == [value]
        del sys.modules["late_helper"]


ADDITIONS = [
    "sys.path.insert(0, '../src')",
    "sys.path.append(os.path.join(os.path.dirname(__file__), os.pardir, 'src'))",
    "HERE = Path(__file__).resolve().parents[1]\nsys.path += [str(HERE / 'src')]",
]


@pytest.mark.parametrize("addition", ADDITIONS)
def test_a_module_on_an_added_path_counts_and_reaches_a_cluster(on_ray, write, addition):
    head = "import os, sys\nfrom pathlib import Path\n"
    write("study/model.py", f"{head}{addition}\nfrom physics.law import C\ndef f(x): return C")
    experiment = write("study/e.json", json.dumps(once("model.py:f")))
    seen = set()
    for value in (1, 2):
        write("src/physics/law.py", f"C = {value}")
        seen |= ids(experiment)
        assert on_ray(experiment, address="auto")["f_best"].tolist() == [value]
    assert len(seen) == 2


UNLISTED = {
    "read in the call": ("def f(x): return float(open('c.txt').read())", "c.txt", "{}"),
    "read at import": ("C = float(open('c.txt').read())\ndef f(x): return C", "c.txt", "{}"),
    "imported by name": ("def f(x): return __import__('c' + 'c').C", "cc.py", "C = {}"),
    "a program": (
        "import subprocess\ndef f(x): return int(subprocess.check_output('sh c.sh', shell=True))",
        "c.sh",
        "echo {}",
    ),
}


@pytest.mark.parametrize("backend", ["serial", "on_ray"])
@pytest.mark.parametrize("form", UNLISTED)
def test_a_file_that_the_code_was_seen_to_use(request, write, form, backend):
    run, (model, name, text) = request.getfixturevalue(backend), UNLISTED[form]
    write("model.py", model)
    write(name, text.format(1))
    first = run(once("model.py:f"))
    write(name, text.format(2))
    with pytest.warns(UserWarning, match=f"{name}, which model.py:f reads, has changed"):
        assert run(once("model.py:f"))["f_best"].tolist() == [2]
    write(name, text.format(1))
    assert run(once("model.py:f"))["wall_seconds"].tolist() == first["wall_seconds"].tolist()


def test_a_file_that_the_code_writes_is_no_input(serial, write):
    write(
        "model.py",
        "import os\ndef f(x):\n os.system('date +%N > o')\n return len(open('o').read())",
    )
    first = serial(once("model.py:f"))
    write("o", "changed")
    assert serial(once("model.py:f"))["trial_id"].tolist() == first["trial_id"].tolist()


def test_two_data_files_that_swap_their_contents(serial, write):
    write("model.py", "def f(x): return float(open('a').read())")
    for a, b in ("12", "21"):
        write("a", a)
        write("b", b)
        with warnings.catch_warnings(action="ignore"):
            assert serial(once("model.py:f", data=["a", "b"]))["f_best"].tolist() == [int(a)]


def test_folders_that_disagree_on_one_id_say_so(serial, write):
    write("model.py", UNLISTED["read in the call"][0])
    for value in "12":
        write("c.txt", value)
        serial(once("model.py:f"), value)
    with pytest.warns(UserWarning, match="same id but different results in these folders: 1"):
        distopt.load("1", "2")


def test_two_texts_of_a_method_are_not_pooled(serial, write):
    for folder in "12":
        write("m.py", f"def m(objective, x0, rng): return x0 + {folder}")
        serial(once(sum, methods=["m.py:m"]), folder)
    assert distopt.load("1", "2")["label"].tolist() == ["m (1)", "m (2)"]


def test_the_libraries_behind_a_run_are_in_its_manifest_and_a_mix_is_told(serial, cli):
    from importlib.metadata import version

    problem = {"name": "bbob", "id": 1, "dimension": 2}
    experiment = {"problems": [problem], "methods": ["cma"], "budget": {"evaluations": 10}}
    serial(experiment)
    path = Path("out/manifest.json")
    manifest = json.loads(path.read_text())
    for package in ("cma", "coco-experiment"):
        assert manifest["versions"][package] == version(package)
    assert "different software" not in " ".join(cli("report", "out").out.split())
    manifest["versions"]["cma"] = "3.0"
    path.write_text(json.dumps(manifest))
    with pytest.warns(UserWarning, match="different software versions: cma 3.0 and"):
        serial(experiment, repetitions=2)
    assert "different software versions: cma 3.0 and" in " ".join(cli("report", "out").out.split())


def test_a_study_that_is_moved_keeps_its_trials(serial, write, tmp_path):
    write("a/c.txt", "1")
    write("a/model.py", UNLISTED["read in the call"][0])
    write("a/e.json", json.dumps(once("model.py:f", data=str(write("fixed.txt", "")))))
    first = serial("a/e.json")
    os.renames("a", "deeper/b")
    assert serial("deeper/b/e.json")["wall_seconds"].tolist() == first["wall_seconds"].tolist()
