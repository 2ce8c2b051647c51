"""The docs' files, commands and snippets run as written. `console` blocks need other machines."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from tests.tables import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:Save this as `([^`]+)`[^\n]*\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def saved_blocks(page):
    """Write the page's files, and give its other blocks."""
    blocks = []
    for number, (name, language, text) in enumerate(BLOCK.findall(page.read_text())):
        if name or language == "yaml":
            Path(name or f"{number}.yaml").write_text(text)
        else:
            blocks.append((language, text))
    return blocks


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("docs/guides/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_experiments_are_valid(page):
    saved_blocks(page)
    for file in Path().glob("*.yaml"):
        assert expand(read_experiment(file)).notes == []


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_snippets_run(page):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    runners = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
    for language, text in saved_blocks(page):
        if language in runners:
            run = subprocess.run(
                [*runners[language], text],
                env=environment,
                capture_output=True,
                text=True,
                check=False,
            )
            assert run.returncode == 0, text + run.stderr
