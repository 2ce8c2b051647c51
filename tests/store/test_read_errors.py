"""A file that the machine fails to read is neither damaged nor missing."""

import errno
import io
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distopt
from distopt.store import writer
from distopt.store.parts import write_table
from distopt.store.schema import PENDING
from tests.runner.costly.studies import calls, simulator, study
from tests.tables import once, small

EXPERIMENT = study(evaluations=4)


def contents():
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


class FailingFile(io.BytesIO):
    def read(self, *_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    readinto = getbuffer = read


def fail_to_read(patch, pattern):
    """Such files can be opened, as on a failing disk."""
    plain = io.open

    def troubled(file, mode="r", *arguments, **named):
        if mode == "rb" and not isinstance(file, int) and Path(file).match(pattern):
            return FailingFile(bytes(100))
        return plain(file, mode, *arguments, **named)

    patch.setattr(io, "open", troubled)


def fail_to_list(patch, name):
    def troubled(plain):
        def listing(folder="."):
            if not isinstance(folder, int) and Path(folder).match(name):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            return plain(folder)

        return listing

    for function in ("listdir", "scandir"):
        patch.setattr(os, function, troubled(getattr(os, function)))


@pytest.fixture
def stored(serial):
    """A folder with every kind of stored file."""
    simulator()
    serial(EXPERIMENT)
    calls()
    Path("out/observed.json").write_text('{"inputs": {}, "cautions": {}}')
    Path("out/pending").mkdir()
    write_table(Path("out/pending/part-00000001.parquet"), PENDING.empty_table())
    Path("out/journal").mkdir()
    Path("out/journal/1.jsonl").touch()


FILES = ["trials/*", "members/*", "evaluations/*", "journal/*", "pending/*"]
FILES += ["out/manifest.json", "out/experiment.json", "out/observed.json"]


@pytest.mark.parametrize(
    ("fail", "pattern"),
    [(fail_to_read, pattern) for pattern in FILES]
    + [(fail_to_list, name) for name in ("trials", "evaluations", "journal", "pending")],
)
def test_a_read_error_stops_the_launch_and_changes_nothing(stored, serial, fail, pattern):
    if not pattern.startswith("journal"):
        shutil.rmtree("out/journal")  # A launch would rightly move it into the table.
    before = contents()
    with pytest.MonkeyPatch.context() as patch:
        fail(patch, pattern)
        with pytest.raises(distopt.DistoptError, match=f"cannot read .*{pattern.rstrip('*')}"):
            serial(study(evaluations=5))
    assert (contents(), calls()) == (before, [])
    serial(study(evaluations=5))
    assert len(calls()) == 1


def test_no_reader_shows_the_rest_as_the_whole(stored, cli):
    for pattern in ["trials/*", "evaluations/*", "plan.parquet", *FILES[-2:]]:
        with pytest.MonkeyPatch.context() as patch:
            fail_to_read(patch, pattern)
            with pytest.raises(distopt.DistoptError, match=r"cannot read .*Input/output error"):
                distopt.load("out", table="evaluations")
            for command in ("status", "report"):
                shown = cli(command, "out")
                assert (shown.code, shown.out, "cannot read" in shown.err) == (1, "", True)


@pytest.mark.parametrize(
    "error",
    [
        pa.ArrowMemoryError("malloc of size 4194304 failed"),
        MemoryError(),
        OSError("ZSTD decompression failed: Allocation error : not enough memory"),
        OSError("Couldn't deserialize thrift: std::bad_alloc"),
    ],
)
def test_a_failed_allocation_is_not_damage(stored, serial, monkeypatch, error):
    def read(*_, **__):
        raise error

    before = contents()
    monkeypatch.setattr(pq.ParquetFile, "read", read)
    with pytest.raises(distopt.DistoptError, match=r"cannot read .*out of memory"):
        serial(EXPERIMENT)
    assert contents() == before


WITH_LITTLE_MEMORY = """
import resource, psutil
import distopt.cli.running
from distopt.cli.main import main
from distopt.store import folder

def limited(*arguments, plain=folder.take_inventory):
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**7, -1))
    return plain(*arguments)

folder.take_inventory = limited
main()
"""


@pytest.mark.slow
def test_a_real_memory_limit(serial, write):
    serial(small())
    [file] = Path("out/members").iterdir()
    table = pq.read_table(file)
    points = pa.array([np.zeros(10**7)] * len(table), table["x_best"].type)
    write_table(file, table.set_column(table.column_names.index("x_best"), "x_best", points))
    before = contents()
    words = ["run", write("e.json", json.dumps(small())), "--out", "out", "--backend", "serial"]
    run = subprocess.run(
        [sys.executable, "-c", WITH_LITTLE_MEMORY, *words],
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert contents() == before
    assert (run.returncode, "Traceback" in run.stderr) == (1, False)
    assert f"{file}: out of memory" in run.stderr


def test_a_trial_that_ends_after_a_failed_merge_is_stored(serial, monkeypatch):
    serial(small())
    monkeypatch.setattr(writer, "FLUSH_SECONDS", 0.01)
    monkeypatch.setattr(writer, "_PARTS_BETWEEN_MERGES", 1)
    started, merged, compact = [], threading.Event(), writer.compact

    def failing_merge(*arguments):
        with pytest.MonkeyPatch.context() as patch:
            fail_to_read(patch, "trials/*")
            try:
                compact(*arguments)
            finally:
                merged.set()

    def add_trial(self, tables, plain=writer.Writer.add_trial):
        if started:
            assert merged.wait(30)
        started.append(tables)
        plain(self, tables)

    monkeypatch.setattr(writer, "compact", failing_merge)
    monkeypatch.setattr(writer.Writer, "add_trial", add_trial)
    monkeypatch.setattr("distopt.runner.driver.Driver._keep_informed", lambda *_: None)
    with pytest.raises(distopt.DistoptError):
        serial(small(repetitions=5))
    assert len(distopt.load("out")) == 5


def test_an_input_file_that_cannot_be_read_has_not_changed(serial, write, monkeypatch):
    write("centre.txt", "3")
    write("model.py", "def f(x): return float(open('centre.txt').read())")
    os.utime("centre.txt", (0, 0))
    serial(once("model.py:f"))
    before = contents()
    fail_to_read(monkeypatch, "centre.txt")
    with pytest.raises(distopt.DistoptError, match=r"centre\.txt"):
        serial(once("model.py:f"))
    assert contents() == before
