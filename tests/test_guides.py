"""The README and the guides run as written. At full size they print the output that they show."""

import os
import re
import shlex
import signal
import sys
from pathlib import Path
from subprocess import PIPE, STDOUT, Popen

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import distopt
from tests.exchange.files import ERRORS, matrix, put
from tests.report.latex import compiled
from tests.runner.launches import wait_until
from tests.tables import ROOT
from tests.test_docs import BLOCK as NAMED_BLOCK

BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)
SMALLER = {
    "id: all, dimension: 10}": "id: [1, 6], dimension: 10}",
    "repetitions: 10 ": "repetitions: 4 ",
    "repetitions: 51": "repetitions: 4",
    "evaluations: 2000 n": "evaluations: 100 n",
    "id: all, dimension: [1000, 10000]": "id: [extended_beale, raydan_1, tridia], dimension: 50",
    "evaluations: 140}": "evaluations: 104}",
    '"repetitions": 10': '"repetitions": 4',
}


@pytest.fixture(
    params=[
        pytest.param(False, marks=pytest.mark.slow, id="scaled down"),
        pytest.param(True, marks=pytest.mark.full, id="full size"),
    ]
)
def reader(request):
    return Reader(request.param)


def code_of(text):
    """A guide may explain a template's code with other comments than the template has."""
    return re.sub(r'\n *""".*"""|  # .*', "", text)


class Reader:
    def __init__(self, at_full_size):
        self.at_full_size = at_full_size

    def read(self, file):
        text = file.read_text()
        for large, small in {} if self.at_full_size else SMALLER.items():
            text = text.replace(large, small)
        return text

    def compare(self, shown, printed):
        warns = re.search("warning|Missing packages", printed, re.IGNORECASE)
        assert bool(warns) == ("warning:" in shown), printed
        if self.at_full_size:
            printed = re.sub(r"\([\w ]+ of run time\)", "(... of run time)", printed)
            lines = [line.rstrip() for line in printed.splitlines()]
            assert not [x for x in shown.splitlines() if x not in ("", "...", *lines)], printed

    def follow(self, name):
        """Commands are run, and diffs applied. Any other block is saved, or quotes a file."""
        page = self.read(ROOT / "docs" / "guides" / name)
        for saved_as, language, text in NAMED_BLOCK.findall(page):
            files = [file for file in Path().glob("*/*.*") if file.suffix in (".py", ".yaml")]
            if saved_as:
                Path(saved_as).write_text(text)
            elif language == "console":
                self.type_commands(text)
            elif language == "diff":
                old, new = (line[1:] for line in text.splitlines())
                [file] = (file for file in files if old in file.read_text())
                file.write_text(file.read_text().replace(old, new))
            else:
                assert any(code_of(text) in code_of(file.read_text()) for file in files), text
        for named in re.findall(r"`([\w/-]+\.(?:pdf|html|tex))`", page):
            assert Path(named).stat().st_size, named

    def type_commands(self, console):
        for step in re.split(r"^\$ ", console, flags=re.MULTILINE)[1:]:
            self._type(*step.split("\n", 1))

    def _type(self, command, shown):
        program, *words = shlex.split(command)
        program = Path(sys.executable).with_name(program)
        with Popen(
            [program, *words], stdout=PIPE, stderr=STDOUT, text=True, start_new_session=True
        ) as run:
            if interrupted := "^C" in shown:
                wait_until(lambda: any(Path().glob("results/*/evaluations/*")) or run.poll())
                os.killpg(run.pid, signal.SIGINT)
            printed = run.stdout.read()
        print(f"$ {command}\n{printed}")
        assert run.returncode == (130 if interrupted else 0)
        # How far an interrupted run has come is chance.
        self.compare(shown.splitlines()[-1] if interrupted else shown, printed)
        for file in Path().glob("*/experiment.yaml") if words[0] == "init" else ():
            file.write_text(self.read(file))


def test_the_first_example_of_the_readme(reader):
    blocks = BLOCK.findall((ROOT / "README.md").read_text())
    at = [language for language, _ in blocks].index("yaml")
    Path("compare.yaml").write_text(blocks[at][1])
    reader.type_commands(blocks[at + 1][1])
    assert distopt.Report("results/compare").leader == "jso"
    assert Path("results/compare/report-plots/convergence-rosenbrock-n-10.svg").exists()


def test_a_paper_on_a_population_method(reader, program):
    errors = ERRORS[:, :1] * np.linspace(1, 2, 51 if reader.at_full_size else 4)
    for function in range(1, 31):  # In place of the files that the reader downloads.
        put(f"jSO/jSO_{function}_10.txt", matrix(errors))
    reader.follow("population-method.md")
    both = distopt.Report("results/mine_cec2017", "results/jSO", baseline="mine")
    assert both.table("comparison")["jSO p"].count() == 4
    table = Path("comparison.tex").read_text()
    assert all(name in table for name in ("pull=0.3", "lshade", "pso", "bipop", "L-SRTDE"))
    assert "pull=0.9" not in table
    report = distopt.Report("results/population_paper")
    tables = table + "".join(report.render("latex", name) for name in report.tables)
    for columns in ("twocolumn", "onecolumn"):
        log = compiled(program, tables, "booktabs,longtable", columns)
        assert not re.search("Overfull|too large", log), log


def test_a_costly_simulator(reader):
    reader.follow("simulator.md")
    budget = 140 if reader.at_full_size else 104
    rows = pd.read_parquet("results/beam/evaluations")
    paid = rows[~rows["replayed"]]
    assert paid.loc[paid["status"] == "ok", "x"].map(tuple).is_unique
    assert paid["record_id"].nunique() == 2 and 1.5 * budget < len(paid) <= 2 * budget
    failed = rows.loc[rows["status"] != "ok", "error"]
    assert len(failed) and failed.str.contains("the web buckles").all()
    assert distopt.load("results/beam")["f_best"][0] == rows.query("feasible == True")["f"].max()


def test_a_paper_on_a_cg_formula(reader):
    reader.follow("gradient-method.md")
    trials = distopt.load("results/gradient_paper").query("success and label == 'mine'")
    assert len(trials) >= 3 and (trials["gradient_norm"] <= 1e-6).all()


def test_a_notebook(reader, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    cells, shown = [], {}
    for language, text in BLOCK.findall(reader.read(ROOT / "docs" / "guides" / "notebook.md")):
        if language == "python":
            cells.append(nbformat.v4.new_code_cell(text))
        else:
            shown[len(cells) - 1] = text
    mistake = nbformat.v4.new_code_cell("distopt.load('nowhere')")
    mistake.metadata["tags"] = ["raises-exception"]
    notebook = NotebookClient(nbformat.v4.new_notebook(cells=[*cells, mistake])).execute()
    for number, cell in enumerate(notebook.cells[:-1]):
        texts = (output.get("text") or output["data"]["text/plain"] for output in cell.outputs)
        reader.compare(shown.get(number, ""), "\n".join(texts))
    *outputs, refusal = (output for cell in notebook.cells for output in cell.outputs)
    forms = [output.get("data", {}) for output in outputs]
    assert any("<img" in form.get("text/html", "") for form in forms)
    assert any("image/png" in form for form in forms)
    repetitions = 10 if reader.at_full_size else 4
    ran = [int(n) for form in forms for n in re.findall(r"Ran (\d+)", form.get("text/plain", ""))]
    assert ran == [3 * repetitions, repetitions, 4 * repetitions]
    assert len(refusal["traceback"]) == 1
    restarted = NotebookClient(nbformat.v4.new_notebook(cells=cells[:2])).execute()
    assert "Ran 0 now" in restarted.cells[1].outputs[0]["data"]["text/plain"]
