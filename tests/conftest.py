import gc
import os
import shutil
import sys
from pathlib import Path
from textwrap import dedent
from types import SimpleNamespace

import pytest
from hypothesis import settings

import distopt
from distopt.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that watch the clock or share one Ray keep to one worker, and so never meet."""
    for item in items:
        folder = item.path.relative_to(Path(__file__).parent).parts[0]
        if folder == "runner" or "shared_ray" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("processes"))


def pytest_collection_finish():
    """Otherwise each full garbage collection visits all imported libraries and collected tests."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)


@pytest.fixture(scope="session")
def shared_ray():
    """One real Ray of two workers. `distopt.run` finds it running and uses it."""
    from distopt.runner.backends.ray.session import ray_session

    with ray_session("local", 2):
        yield


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write


@pytest.fixture
def serial():
    return lambda experiment, out="out", **options: distopt.run(
        experiment, out, backend="serial", **options
    )


@pytest.fixture
def on_ray(shared_ray):
    return lambda experiment, out="out", **options: distopt.run(experiment, out, **options)


@pytest.fixture
def cli(capsys, monkeypatch):
    def cli(*words):
        monkeypatch.setattr(sys, "argv", ["distopt", *map(str, words)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=out, err=err)

    return cli


@pytest.fixture(scope="session")
def program():
    """The path of a program. Without it a test is skipped, but not in CI."""

    def program(*names):
        found = next(filter(None, map(shutil.which, names)), None)
        if found is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {names[0]} on the PATH")
        return found

    return program
