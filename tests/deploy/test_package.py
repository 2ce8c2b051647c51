"""The wheel, the sdist and the image, each installed and run away from the checkout."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import distopt
from distopt.experiment.bundled import PAPERS, TEMPLATES
from tests.deploy.checkout import copy_checkout
from tests.deploy.hosts import WHEELS
from tests.tables import ROOT

OFFLINE = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "offline"]
UV = Path(sys.executable).with_name("uv")


def run(*words, **options):
    done = subprocess.run(
        list(map(str, words)), capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-6000:]
    return done.stdout


@pytest.fixture(autouse=True)
def bytecode_is_kept(monkeypatch):
    """Only what is imported gets compiled, and once."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    return copy_checkout(tmp_path_factory.mktemp("checkout"))


@pytest.fixture(scope="module")
def wheel(checkout):
    """Built from the sdist, so that both must be whole."""
    run(sys.executable, "-m", "build", checkout)
    return next(checkout.glob("dist/*.whl"))


def python(version, program):
    known = shutil.which("pyenv") and subprocess.run(
        ["pyenv", "prefix", version], capture_output=True, text=True, check=False
    )
    prefix = known.stdout.strip() if known else ""
    return program(*[f"{prefix}/bin/python{version}"] * bool(prefix), f"python{version}")


def reproduces_quickly(environment, *named):
    printed = run(*OFFLINE, environment / "bin" / "distopt", "reproduce", *named, "--quick")
    assert printed.count("This is a quick run") == len(named or PAPERS)
    for paper in named or PAPERS:
        assert distopt.load(f"results/{paper}-quick")["error"].isna().all()
        assert Path(f"results/{paper}-quick/report.html").exists()


# The longest stands first, so that the other process takes the rest meanwhile.
@pytest.mark.package
def test_the_lowest_versions_allowed(checkout, program, tmp_path):
    run(python("3.11", program), "-m", "venv", "env")
    install = [UV, "pip", "install", "--python", tmp_path / "env/bin/python"]
    extras = "bbob,cma,cutest,minion,nlopt,optuna,pymoo"
    run(*install, "--resolution", "lowest-direct", "--editable", f"{checkout}[{extras}]")
    run(
        *install,
        "--constraint",
        ROOT / "constraints.txt",
        "pytest",
        "hypothesis",
        "sympy",
        "playwright",
    )
    tests = [
        "tests/report",
        "tests/cli",
        "tests/design",
        "tests/experiment/test_errors.py",
        "tests/scipy_style",
        "tests/store/test_versions.py",
        "tests/runner/costly",
        "tests/reuse/test_best_design.py",
    ]
    tests += ["tests/methods/test_conformance.py", "tests/problems/suites/test_suites.py"]
    tests += ["tests/methods/test_formulas.py", "tests/objective/test_gradient_target.py"]
    tests += ["-k", "not scikit_posthocs"]  # Installing it would replace the lowest versions.
    run(*OFFLINE, tmp_path / "env/bin/pytest", "-q", "--tb=short", *tests, cwd=checkout)


@pytest.mark.package
def test_pip_install_from_git(checkout, tmp_path):
    clone = shutil.copytree(checkout, tmp_path / "clone")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        run("git", *words, cwd=clone)
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/pip", "install", "--no-compile", f"git+{clone.as_uri()}")
    shutil.rmtree(clone)
    reproduces_quickly(tmp_path / "env", "gpr")


@pytest.mark.package
def test_both_archives_carry_the_data(wheel):
    with (
        zipfile.ZipFile(wheel) as archive,
        tarfile.open(next(wheel.parent.glob("*.tar.gz"))) as sdist,
    ):
        in_wheel, in_sdist = (
            archive.namelist(),
            [name.partition("/")[2] for name in sdist.getnames()],
        )
    for name in ("py.typed", "templates/experiment.yaml", "report/templates/page.js"):
        assert f"distopt/{name}" in in_wheel
        assert f"distopt/{name}" in in_sdist
    for name in ("mls.yaml", "published/rrm.csv", "examples/damped_wave.csv"):
        assert f"distopt/bundled/{name}" in in_wheel
        assert f"experiments/{name}" in in_sdist
    assert {name.partition("/")[0] for name in in_wheel} == {
        "distopt",
        f"distopt-{distopt.__version__}.dist-info",
    }


@pytest.mark.package
def test_the_wheel_alone_on_the_newest_python(wheel, program, tmp_path):
    run(python("3.13", program), "-m", "venv", "env")
    run(UV, "pip", "install", "--python", "env/bin/python", wheel)
    reproduces_quickly(tmp_path / "env")
    refused = subprocess.run(
        ["env/bin/distopt", "run", "cec2017", "--dry-run"],
        capture_output=True,
        text=True,
        check=False,
    )
    assert refused.returncode == 2
    assert "Run: pip install minionpy" in " ".join(refused.stderr.split())
    for template in TEMPLATES:
        run("env/bin/distopt", "init", template, "--template", template)
    run(
        *OFFLINE,
        "env/bin/distopt",
        "run",
        "first/experiment.yaml",
        "--quick",
        "--backend",
        "serial",
    )


@pytest.mark.package
def test_the_image(checkout, program, tmp_path):
    environment = os.environ | {"BUILDAH_ISOLATION": "chroot"}
    store = ["--root", tmp_path / "store", "--runroot", tmp_path / "run", "--storage-driver", "vfs"]

    def buildah(*words, before=()):
        return run(*before, program("buildah"), *store, *words, env=environment).strip()

    sources = sorted(Path("/etc/apt").glob("sources.list")) + sorted(
        Path("/etc/apt/sources.list.d").glob("debian*")
    )
    run(
        program("mmdebstrap"),
        "--variant=apt",
        "--include=python3,python3-venv",
        "bookworm",
        "base.tar",
        *sources,
    )
    base = buildah("from", "scratch")
    buildah("add", base, "base.tar", "/")
    buildah("config", "--env", "PIP_NO_INDEX=1", "--env", "PIP_FIND_LINKS=/wheels", base)
    buildah("commit", "--rm", base, "base")
    dockerfile = ["--file", checkout / "docker" / "Dockerfile", "--volume", f"{WHEELS}:/wheels:ro"]
    buildah(
        "bud",
        "--pull-never",
        "--build-arg",
        "BASE=localhost/base",
        *dockerfile,
        "--tag",
        "distopt",
        checkout,
    )
    container = buildah("from", "--pull-never", "localhost/distopt")
    script = (
        "test $(id -u) != 0 && test ! -w /opt/distopt/lib && distopt reproduce gpr --quick && "
        "find ~ -name '*.nbc'"
    )
    printed = buildah("run", container, "--", "sh", "-c", script, before=OFFLINE)
    assert printed.count("This is a quick run") == 1
    assert printed.endswith(".nbc")
    shutil.rmtree(tmp_path / "store")


def test_compose_publishes_ports_on_localhost_alone():
    services = YAML(typ="safe").load(ROOT / "docker" / "compose.yaml")["services"].values()
    assert [port for service in services for port in service.get("ports", [])] == [
        "127.0.0.1:8265:8265"
    ]
    assert all("network_mode" not in service for service in services)
