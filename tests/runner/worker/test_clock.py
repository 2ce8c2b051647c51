import time

import pytest

from distopt.objective.state.run_state import Stop
from distopt.runner.worker.clock import Clock


def test_a_slow_clean_up_at_the_time_limit_is_not_interrupted():
    steps = []

    def clean_up():
        steps.append("begun")
        if len(steps) == 1:
            time.sleep(0.6)  # The signal repeats twice in this time.
        steps.append("ended")

    clock = Clock(0.05)
    clock.on_expiry = clean_up
    with pytest.raises(Stop):
        clock.start()
        try:
            time.sleep(30)
        finally:
            clock.stop()
    assert steps[:2] == ["begun", "ended"]
