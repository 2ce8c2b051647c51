"""The global random generators give a trial the same numbers, whatever a worker has imported."""

import random
from pathlib import Path

import numpy as np
import pytest

import distopt
from distopt.testing import check_method
from tests.tables import ROOT, once

METHOD = """
import random
import numpy as np

def late(objective, x0, rng):
    import importlib
    importlib.import_module("library")
    objective([random.random() + np.random.rand()])

def plain(objective, x0, rng):
    objective([random.random() + np.random.rand()])
"""


@pytest.mark.parametrize(
    "at_import",
    ["random.getrandbits(24)", "random.seed(1)", "np.random.rand()", "np.random.seed(1)"],
)
def test_an_import_that_draws_or_seeds_changes_no_trial(serial, write, at_import):
    write("method.py", METHOD)

    def values(code, out):
        write("library.py", f"import random, numpy as np\n{code}")
        return serial(once(sum, ["method.py:late"]) | {"repetitions": 3}, out)["f_best"].tolist()

    assert values(at_import, "drawing") == values("", "quiet")


def test_both_backends_agree_although_only_the_caller_has_imported_a_library(serial, on_ray, write):
    import rich.style  # noqa: F401

    write("method.py", METHOD.replace('"library"', '"rich.style"'))
    experiment = once(sum, ["method.py:late"]) | {"repetitions": 4}
    assert serial(experiment, "a")["f_best"].tolist() == on_ray(experiment, "b")["f_best"].tolist()


def test_the_callers_generators_go_on_afterwards(write):
    random.seed(5)
    np.random.seed(5)
    distopt.minimize(lambda x: random.random() + np.random.rand(), [0], options={"maxfev": 5})
    assert random.random() == random.Random(5).random()
    assert np.random.rand() == np.random.RandomState(5).rand()


def test_check_method_finds_a_generator_that_is_not_seeded_and_says_how_to_seed_it():
    def searching(seeded):
        def search(objective, x0, rng):
            own = np.random.default_rng(int(rng.integers(2**31)) if seeded else None)
            x, f = x0, objective(x0)
            while True:
                if (value := objective(y := x + 0.1 * own.normal(size=len(x)))) < f:
                    x, f = y, value
                objective.end_iteration()

        return search

    check_method(searching(seeded=True))
    with pytest.raises(AssertionError, match=r"a generator of its own.*rng\.integers"):
        check_method(searching(seeded=False))
    assert "int(rng.integers(2**31))" in Path(ROOT, "docs/wrapping-optimisers.md").read_text()
