"""An engineer adjusts a study again and again, and the function itself counts its calls."""

from collections import Counter
from pathlib import Path

import pytest

from tests.reuse.studies import (
    DE,
    VARIABLES,
    best_of,
    calls,
    edit,
    logged,
    model,
    reported_best,
    study,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*did not ask for the stored point")
FLAKY = """
if os.path.isdir(f"{HERE}/interrupt") and len(os.listdir(f"{HERE}/interrupt")) == 13:
    os.kill(os.getpid(), 2)
    time.sleep(60)
if os.path.isdir(f"{HERE}/interrupt"):
    os.mkdir(f"{HERE}/interrupt/{time.time_ns()}")
assert webs != 3 or os.path.isdir(f"{HERE}/mended"), "no licence"
"""
ON_A_GRID = VARIABLES | {
    "height": {"bounds": [0.05, 0.3], "step": 0.05},
    "thickness": {"values": [1e-3, 3e-3, 1e-2]},
}


@pytest.mark.parametrize("known", [None, "stored"])
@pytest.mark.parametrize("variables", [VARIABLES, ON_A_GRID], ids=["real", "grid"])
def test_no_success_is_paid_for_twice_and_the_best_design_stays(serial, known, variables):
    model(FLAKY)
    methods, now = [DE], {"evaluations": 24, "limit": 8, "variables": variables}

    def launch(**options):
        serial(study(*methods, noisy=False, known=known, **now), **options)
        successes = logged("successes.log")
        assert max(Counter(successes).values()) == 1
        # No bound was narrowed, so only the limit can exclude a design.
        assert reported_best() == best_of(successes, now["limit"])
        return calls()

    Path("interrupt").mkdir()
    with pytest.raises(KeyboardInterrupt):
        launch()
    Path("interrupt").rename("interrupted")
    assert len(calls()) == 14
    assert 0 < len(launch()) <= 24 - 13
    now["evaluations"] = 48
    assert 0 < len(launch()) <= 24
    edit("retruns", "returns")
    assert launch() == []
    before, now["limit"] = reported_best(), 4
    launch()
    assert reported_best() < before
    wider = {"bounds": [0.05, 0.5], "step": 0.05} if variables is ON_A_GRID else [0.05, 0.5]
    now["variables"] = variables | {"height": wider}
    assert any(height > 0.3 for height, _, _ in launch())
    methods.append({"name": "pso", "population": 8})
    assert launch()
    Path("mended").mkdir()
    assert any(webs == 3 for _, _, webs in launch(retry_failed=True))
    assert launch(retry_failed=True) == []
