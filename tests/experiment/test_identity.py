"""What makes a trial new, and what does not."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import distopt
from tests.tables import ids, small

SPHERE = {"name": "sphere", "dimension": 2}


def test_order_spelled_defaults_and_labels_change_no_id():
    plain = small(problems=[SPHERE, "beale"], methods=["de", "psdm"])
    spelled = small(
        name="other",
        seed=0,
        timeout=5,
        tolerance=0.000001,
        problems=[
            {"dimension": 2, "name": "beale", "minimum": 0},
            SPHERE | {"domain": [[-100, 100]] * 2, "shift": False},
        ],
        methods=[
            {"members": 20, "name": "psdm", "decades": 12, "label": "mine"},
            {"name": "de", "mutation": 0.5},
        ],
    )
    assert ids(plain) == ids(spelled)
    assert len(ids(plain)) == 12


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"tolerance": 1e-3},
        {"stop_at_target": True},
        {"budget": {"evaluations": 201}},
        {"methods": [{"name": "de", "population": 11}]},
        {"problems": [SPHERE | {"start": 0}]},
        {"problems": [SPHERE | {"shift": True}]},
        {"problems": [SPHERE | {"minimum": 1}]},
    ],
    ids=str,
)
def test_what_changes_a_result_changes_every_id(change):
    assert ids(small()).isdisjoint(ids(small(**change)))


def test_only_new_trials_run_and_old_rows_stay(on_ray):
    before = on_ray(small())
    after = on_ray(
        small(repetitions=4, problems=["beale", SPHERE], methods=["bb", *small()["methods"]])
    )
    assert len(after) == 16
    kept = after[after["trial_id"].isin(before["trial_id"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, before)
    assert len(on_ray(small(methods=["bb"]))) == 3
    assert len(pd.read_parquet("out/trials")) == 16


@pytest.mark.parametrize("edited", ["model.py", "beside.py", "data.txt"])
def test_editing_code_or_data_runs_its_trials_again(on_ray, write, edited):
    files = {
        "model.py": "from beside import shift\n"
        "def loss(x): return shift + 1 + float(open('data.txt').read())",
        "beside.py": "shift = 1",
        "data.txt": "1",
    }
    for name, text in files.items():
        write(f"my project/{name}", text)
    text = (
        "{problems: [{function: 'model.py:loss', start: [0], data: data.txt}], "
        "methods: [bb], repetitions: 4}"
    )
    experiment = write("my project/e.yaml", text)
    assert set(on_ray(experiment)["f_best"]) == {3}
    write(f"my project/{edited}", files[edited].replace("1", "5"))
    assert on_ray(experiment)["f_best"].tolist() == [7] * 4


def test_a_finished_run_imports_neither_the_users_code_nor_ray(serial, write, tmp_path):
    write(
        "slow.py",
        "open('imported', 'w').close()\ndef f(x): return 1\ndef walk(o, x0, rng, step=1): o(x0)",
    )
    experiment = write(
        "e.yaml", "{problems: [{function: 'slow.py:f', start: [0]}], methods: ['slow.py:walk']}"
    )
    serial(experiment)
    (tmp_path / "imported").unlink()
    script = (
        "import sys, distopt; distopt.run('e.yaml', 'out'); "
        "print({'ray', 'numba'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
    assert not (tmp_path / "imported").exists()


def test_a_live_function_is_known_by_its_code_and_what_it_refers_to():
    def ids_of(source):
        namespace = {"np": np, "__name__": "__main__"}
        exec(source, namespace)
        return ids(small(problems=[{"function": namespace["f"], "start": [0]}]))

    source = (
        "data = np.array([1.0])\ndef helper(x): return 2 * x\nf = lambda x: helper(x - data) + 3"
    )
    assert ids_of(source) == ids_of("\n\n# moved down\n" + source)
    for digit in "123":
        assert ids_of(source) != ids_of(source.replace(digit, "7"))


def test_swept_values_come_back_with_their_types(on_ray, write):
    write(
        "m.py",
        "def m(objective, x0, rng, mode=None):\n    objective(x0)\n"
        "    objective.record(repr(mode), 0)",
    )
    text = (
        "{problems: [beale], methods: [{function: 'm.py:m', record: true, mode: [1, 1.5, "
        "true, auto, null]}]}"
    )
    rows = on_ray(write("e.yaml", text))
    expected = ["1", "1.5", "True", "'auto'", "None"]
    assert [repr(json.loads(settings)["mode"]) for settings in rows["settings"]] == expected
    assert distopt.load("out", table="series")["name"].tolist() == expected
    assert rows["label"].tolist() == [
        f"m mode={word}" for word in ("1", "1.5", "true", "auto", "null")
    ]


def test_groups_override_the_file_and_flags_override_both(serial):
    groups = [
        {"methods": ["bb"]},
        {"methods": ["mls"], "repetitions": 1, "budget": {"evaluations": 500}},
    ]
    experiment = {key: value for key, value in small(groups=groups).items() if key != "methods"}
    rows = serial(experiment)
    assert rows["label"].tolist() == ["bb", "bb", "bb", "mls"]
    assert rows["evaluations"].iloc[-1] == 500
    rows = serial(experiment, repetitions=2, seed=9)
    assert rows[["repetition", "seed"]].to_numpy().tolist() == [[0, 9], [1, 9]] * 2


def test_packages_register_methods_and_problems(serial, write, monkeypatch, tmp_path):
    write("site/extra-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: extra\nVersion: 1.0")
    write(
        "site/extra-1.0.dist-info/entry_points.txt",
        "[distopt.methods]\nhalve = extra:halve\n[distopt.problems]\nvee = extra:VEE",
    )
    write(
        "site/extra.py",
        """
        VEE = {"function": "extra:vee", "start": [8], "minimum": 0}
        def vee(x): return abs(x[0])
        def halve(objective, x0, rng, times=1): return x0 / 2**times
        """,
    )
    monkeypatch.syspath_prepend(tmp_path / "site")
    rows = serial(
        small(problems=["vee"], methods=[{"name": "halve", "times": [1, 3]}], repetitions=1)
    )
    assert rows["f_error"].tolist() == [4, 1]


def test_a_package_keeps_a_name_that_became_ours_later(write, serial, monkeypatch):
    write("old/old-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: old\nVersion: 1.0")
    write(
        "old/old-1.0.dist-info/entry_points.txt",
        """
        [distopt.methods]
        pso = old_plugin:once
        de = old_plugin:once
        [distopt.problems]
        rastrigin = old_plugin:ENTRY
        design = old_plugin:ENTRY
        sphere = old_plugin:ENTRY
        """,
    )
    write(
        "old/old_plugin.py",
        """
        ENTRY = {"function": "old_plugin:seven", "dimension": 2, "domain": [0, 1]}
        def seven(x): return 7.0
        def once(objective, x0, rng): objective(x0)
        """,
    )
    monkeypatch.syspath_prepend("old")
    problems = ["rastrigin", "design", {"name": "sphere", "dimension": 2}]
    rows = serial({"problems": problems, "methods": ["pso", "de"], "budget": {"evaluations": 9}})
    assert (rows["f_best"] == 7).tolist() == [True] * 4 + [False] * 2
    assert rows["evaluations"].tolist() == [1, 9] * 3
