"""One trial in this process, with no folder and no Ray."""

from collections.abc import Mapping
from typing import Any

from distopt.experiment.expand import expand
from distopt.experiment.source import read_experiment
from distopt.methods.block import Watcher
from distopt.runner.job import BlockResult
from distopt.runner.merge import merge_trial
from distopt.runner.schedule import Schedule
from distopt.runner.task import Bench, keeping_global_generators


def run_in_process(experiment: Mapping[str, Any], watcher: Watcher | None = None) -> dict[str, Any]:
    """The row of the experiment's one trial. What the user's code raises is raised again."""
    [pairing] = expand(read_experiment(experiment)).pairings
    schedule, bench = Schedule({pairing: [0]}, {}), Bench(watcher=watcher)
    blocks: list[BlockResult] = []
    with keeping_global_generators():
        while jobs := schedule.next_task(workers=1):
            blocks += bench.run_jobs(jobs)
            if bench.failure is not None:
                raise bench.failure
    return {name: values[0] for name, values in merge_trial(pairing, 0, blocks)["trials"].items()}
