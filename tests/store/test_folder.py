import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import distopt
from distopt.store import compaction
from distopt.store.parts import DamagedPart, Part
from tests.tables import assert_same_results, small


def test_pandas_reads_the_folder_without_distopt(serial):
    serial(small())
    script = (
        "import sys, pandas as p; print(*(len(p.read_parquet(f'out/{t}')) > 2 for t in "
        "sys.argv[1:]), 'distopt' in sys.modules)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script, "trials", "members", "traces"], text=True
    )
    assert printed.split() == ["True", "True", "True", "False"]


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json", "trials/part-00000001.parquet"])
def test_a_folder_of_other_things_is_left_alone(serial, write, name):
    file = write(f"out/{name}", '{"mine": 1}')
    before = sorted(Path("out").rglob("*"))
    with pytest.raises(distopt.InputError, match=r"other files|not a distopt manifest"):
        serial(small())
    assert sorted(Path("out").rglob("*")) == before
    assert file.read_text() == '{"mine": 1}'


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[45] ^= 0xFF
    path.write_bytes(content)


DAMAGE = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:200]),
    "emptied": lambda path: path.write_bytes(b""),
    "one byte": flip_a_byte,
    "other columns": lambda path: pd.DataFrame({"a": [1]}).to_parquet(path),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("data_set", ["trials", "members", "traces"])
@pytest.mark.slow
def test_a_damaged_part_is_named_set_aside_and_run_again(serial, cli, data_set, damage):
    serial(small(), "unbroken")
    serial(small())
    [part] = Path("out", data_set).iterdir()
    DAMAGE[damage](part)
    status = " ".join(cli("status", "out").out.split())
    assert f"{part} is damaged" in status
    assert "3 missing" in status
    with pytest.warns(UserWarning, match=f"{part} is damaged"):
        serial(small())
    assert len(list(Path("out/damaged").iterdir())) == 3
    assert_same_results("out", "unbroken")


@pytest.mark.parametrize("data_set", [pytest.param("trials", marks=pytest.mark.slow), "traces"])
@pytest.mark.slow
def test_no_flipped_bit_in_a_footer_changes_a_table_unnoticed(data_set):
    part = Part(shutil.copytree(Path(__file__).with_name("version-1"), Path("old")), 3)
    whole, content = part.read(["traces"]), part.path(data_set).read_bytes()
    footer = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    noticed = 0
    # Past these, the footer holds Arrow's copy of the schema.
    for at in range(footer, content.index(b"ARROW:schema")):
        flipped = bytes([content[at] ^ 1 << at % 8])
        part.path(data_set).write_bytes(content[:at] + flipped + content[at + 1 :])
        try:
            assert part.read(["traces"]) == whole
        except DamagedPart:
            noticed += 1
    assert noticed > 100


def test_what_a_killed_writer_leaves_is_neither_lost_nor_doubled(serial):
    serial(small(), "unbroken")
    serial(small())
    [number] = (int(path.stem[5:]) for path in Path("out/trials").iterdir())
    whole = Part(Path("out"), number)
    Part(Path("out"), number + 1).write(whole.read())  # merged, with the old one not yet removed
    shutil.copy(whole.path("members"), Part(Path("out"), number + 2).path("members"))
    Path("out/trials/.part-00000009.parquet.unfinished").write_bytes(b"PAR1")
    assert_same_results("out", "unbroken")
    serial(small())
    assert [len(list(Path("out", name).iterdir())) for name in ("trials", "members")] == [1, 1]
    assert_same_results("out", "unbroken")


def test_parts_merge_into_few_of_bounded_size(serial, monkeypatch):
    monkeypatch.setattr(compaction, "_FULL_TRIALS", 4)
    for repetitions in range(1, 11):
        serial(small(repetitions=repetitions))
    assert [len(pd.read_parquet(part)) for part in sorted(Path("out/trials").iterdir())] == [
        4,
        4,
        2,
    ]
    serial(small(repetitions=10), "unbroken")
    assert_same_results("out", "unbroken")


def test_python_names_its_mistakes(serial):
    trials = serial(small())
    traces = distopt.load("out", table="traces")
    mistakes = {
        "summary: trials: expected": lambda: distopt.statistics.summary("out"),
        "data_profile: trials: expected": lambda: distopt.statistics.data_profile(traces, trials),
        "runtime_ecdf: traces: expected": lambda: distopt.statistics.runtime_ecdf(trials, None),
        "a path or a dict": lambda: serial([small()]),
        "each results folder as a path": lambda: distopt.load(["out", "out"]),
        "Did you mean 'converged'": lambda: distopt.statistics.rejudge(trials, solved="converge"),
        "a number or 'n'": lambda: distopt.statistics.expected_running_time(trials, weight="d"),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(distopt.InputError, match=message):
            mistake()


def test_folders_merge_and_an_overlap_counts_once(serial):
    serial(small(methods=["de", "bb"]), "a")
    serial(small(methods=["bb", "gpr"]), "b")
    whole = serial(small(methods=["de", "bb", "gpr"]), "whole")
    assert distopt.load("a", "b")["f_best"].tolist() == whole["f_best"].tolist()
    assert len(distopt.load("a", "b", table="traces")) == len(distopt.load("whole", table="traces"))


def test_namesakes_in_different_folders_are_not_pooled(serial):
    serial(small(methods=[{"name": "de", "population": 10}, "bb"]), "a")
    serial(small(methods=[{"name": "de", "population": 20}, "bb"]), "b", seed=1)
    assert distopt.load("a", "b")["label"].value_counts().to_dict() == {
        "bb": 6,
        "de (a)": 3,
        "de (b)": 3,
    }


def test_a_new_label_needs_no_new_run(serial):
    before = serial(small(methods=["bb"]))
    after = serial(small(methods=[{"name": "bb", "label": "two-point"}]))
    assert set(after["label"]) == {"two-point"}
    assert after["wall_seconds"].equals(before["wall_seconds"])


FULL_DISK = """
mount -t tmpfs -o size=400k none disk
run() { "$0" -m distopt run e.json --out disk/out --backend serial --no-html "$@"; }
run --repetitions 3
run --repetitions 3000 2> told || echo $? > code
cp -r disk/out copy
"""


def test_a_full_disk_gives_a_clear_error_and_a_readable_folder(write, program, serial):
    if subprocess.run([program("unshare"), "-rm", "true"], check=False).returncode:
        pytest.skip("needs mount namespaces")
    # Random starts do not compress, so these 1.2 MB cannot fit however the parts are cut.
    problems = [{"name": "sphere", "dimension": 50}]
    experiment = small(problems=problems, methods=["bb"], budget={"evaluations": 1})
    write("e.json", json.dumps(experiment))
    Path("disk").mkdir()
    subprocess.run(
        ["unshare", "-rm", "sh", "-ec", FULL_DISK, sys.executable], check=True, capture_output=True
    )
    assert Path("code").read_text() == "1\n"
    assert "cannot write to disk/out: No space left on device" in Path("told").read_text()
    assert "Traceback" not in Path("told").read_text()
    assert 3 <= len(distopt.load("copy")) <= len(pd.read_parquet("copy/trials")) < 3000
    assert len(serial(experiment, "copy", repetitions=3000)) == 3000
