"""The estimate against the time that a simulated run goes on to take."""

import heapq
from itertools import count

import numpy as np
import pytest

from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.outcomes.status import Status
from distopt.runner.block_result import BlockResult
from distopt.runner.schedule import Schedule

PROBLEMS = [{"name": "sphere", "dimension": [2, 10, 50, 1000]}, {"name": "ackley", "dimension": 5}]


def estimates(monkeypatch, repetitions, workers, seed, slowed=1.0, unseen=0.0, problems=PROBLEMS):
    """For each moment after the first quarter, the estimate over the truth, or NaN."""
    study = {"budget": {"evaluations": 100}, "problems": problems, "methods": ["de", "bb", "pso"]}
    pairings, rng = expand(read_experiment(study)).pairings, np.random.default_rng(seed)
    lengths = {}
    schedule = Schedule({pairing: range(repetitions) for pairing in pairings}, {})
    now, running, shown, numbers = 0.0, [], [], count()
    monkeypatch.setattr("distopt.runner.time_left.time.monotonic", lambda: now)
    while schedule.has_more() or running:
        while len(running) < workers and (job := schedule.next_job()):
            spec, number = job.pairing.problem.spec, next(numbers)
            kind = (spec.name, spec.id, spec.dimension, job.pairing.label)
            seconds = lengths.setdefault(kind, 10 ** rng.uniform(-2, 1.5)) * rng.uniform(0.5, 1.5)
            seconds *= slowed if number > 3 * len(pairings) else 1
            heapq.heappush(running, (now + seconds * (1 + unseen), number, seconds, job))
        now, _, seconds, job = heapq.heappop(running)
        result = BlockResult.without_work(job, Status.BUDGET)
        result.wall_seconds = seconds
        schedule.finish(job, result)
        shown.append((now, schedule.time_left.seconds(workers) or np.nan))
    return np.array([left / (now - at) for at, left in shown if now / 4 < at < now])


@pytest.mark.parametrize("trouble", [{}, {"slowed": 1.6}, {"slowed": 0.6}, {"unseen": 3}])
@pytest.mark.parametrize("workers", [1, 8])
def test_after_a_quarter_it_is_within_a_factor_of_two(monkeypatch, workers, trouble):
    for seed in range(3):
        ratios = estimates(monkeypatch, 15 * (1 + workers), workers, seed, **trouble)
        shown = ratios[~np.isnan(ratios)]
        assert len(shown) > 10
        assert shown.min() > 0.5 and shown.max() < 2


def test_there_is_none_while_a_pair_has_not_been_timed(monkeypatch):
    assert np.isnan(estimates(monkeypatch, 1, 2, 0)).all()


def test_instances_stand_for_each_other(monkeypatch):
    problems = [{"name": "bbob", "id": [1, 2, 3], "dimension": 2, "instance": list(range(1, 31))}]
    ratios = estimates(monkeypatch, 1, 2, 0, problems=problems)
    assert 0.5 < np.nanmin(ratios) <= np.nanmax(ratios) < 2
