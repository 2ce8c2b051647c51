"""One trial in this process, with no folder and no Ray."""

import warnings
from collections.abc import Mapping
from typing import Any

from distopt.experiment.expand import expand
from distopt.experiment.given import read_experiment
from distopt.objective.evaluator import IterationCallback
from distopt.runner.block_result import BlockResult
from distopt.runner.merge import caution_on_best_point, merge_trial
from distopt.runner.schedule import Schedule
from distopt.runner.worker.generators import keeping_global_generators
from distopt.runner.worker.jobs import JobRunner


def run_in_process(
    experiment: Mapping[str, Any], callback: IterationCallback | None = None
) -> dict[str, Any]:
    """The row of the experiment's one trial. What the user's code raises is raised again."""
    [pairing] = expand(read_experiment(experiment)).pairings
    schedule, runner = Schedule({pairing: [0]}, {}), JobRunner(callback=callback)
    blocks: list[BlockResult] = []
    with keeping_global_generators():
        while jobs := schedule.next_task(workers=1):
            blocks += runner.run_jobs(jobs)
            if runner.failure is not None:
                raise runner.failure
    if caution := caution_on_best_point(blocks):
        warnings.warn(caution, stacklevel=3)
    return {name: values[0] for name, values in merge_trial(pairing, 0, blocks)["trials"].items()}
