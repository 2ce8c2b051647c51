"""What a results folder holds when a launch is planned."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from distopt.experiment.functions import digest_of, function_settings
from distopt.outcomes.evaluation import OK
from distopt.outcomes.status import BROKEN
from distopt.reuse.applying import results_in
from distopt.reuse.changes import Functions
from distopt.reuse.registering import problems_in, rebuilt_history
from distopt.store import evaluations
from distopt.store.folder import take_inventory
from distopt.store.history import History
from distopt.store.manifest import read_resolved_experiment
from distopt.store.observed import Observed


@dataclass(frozen=True)
class Past:
    """Each part is read when it is first needed. Planning changes the parts only in memory."""

    folder: Path

    @cached_property
    def experiment(self) -> dict[str, Any]:
        """The resolved experiment of the last run."""
        return read_resolved_experiment(self.folder)

    @cached_property
    def observed(self) -> Observed:
        return Observed.read(self.folder)

    @cached_property
    def evaluations(self) -> pa.Table:
        return evaluations.read(self.folder, [])

    @cached_property
    def results(self) -> pa.Table:
        return results_in(self.evaluations)

    @cached_property
    def successes(self) -> pa.Table:
        return self.results.filter(pc.equal(self.results["status"], OK))

    @cached_property
    def history(self) -> History:
        return History.read(self.folder) or rebuilt_history(
            self.folder, self.evaluations, self.experiment, self.observed.inputs
        )

    @cached_property
    def functions(self) -> Functions:
        """The user's own problems in the last run."""
        problems = (problem for problem in problems_in(self.experiment) if "function" in problem)
        return [(digest_of(function_settings(problem)), problem) for problem in problems]

    def successes_of(self, function: str) -> pa.Table:
        return evaluations.having(self.successes, "record_id", self._records_of(function))

    def has_results(self, function: str) -> bool:
        return bool(len(evaluations.having(self.results, "record_id", self._records_of(function))))

    def has_finished_a_trial(self, function: str) -> bool:
        rows = evaluations.having(self.evaluations, "record_id", self._records_of(function))
        return any(map(self.has_finished, pc.unique(rows["trial_id"]).to_pylist()))

    def has_finished(self, trial_id: str) -> bool:
        return self._statuses.get(trial_id) not in (None, *BROKEN)

    def _records_of(self, function: str) -> list[str]:
        return [record for one in self.history.problems_of(function) for record in one.records]

    @cached_property
    def _statuses(self) -> dict[str, str]:
        return take_inventory(self.folder).statuses
