"""How far a run has come, and who is told."""

import warnings
from dataclasses import dataclass

from distopt.experiment.plan import Pairing


@dataclass
class EvaluationProgress:
    """Of the costly trials that this launch runs."""

    done: int = 0
    failed: int = 0
    reused: int = 0
    """Those of `done` that were answered without a call of the function."""
    expected: int | None = None
    best: float | None = None
    """The feasible one, on the problem that improved last."""
    best_on: str | None = None
    """That problem, if there are several."""


@dataclass
class RunProgress:
    """Of all the experiment's trials, earlier launches included."""

    total: int
    done: int
    failed: int
    seconds_left: float | None = None
    evaluations: EvaluationProgress | None = None
    ran: int = 0
    """The trials that this launch has ended."""
    first_failure: str | None = None
    """Of this launch, a trial's or an evaluation's: where, and the first line of why."""

    def note_failure(self, pairing: Pairing, error: str | None) -> None:
        if self.first_failure is None:
            why = (error or "").partition("\n")[0]
            self.first_failure = f"{pairing.label} on {pairing.problem_label}: {why}"


class Observer:
    """Told how a run goes. This one passes warnings on to Python, and is otherwise silent."""

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def update(self, progress: RunProgress) -> None:
        pass

    def while_workers_start(self) -> None:
        """The first tasks are on their way, so the driver has a second or so to spare."""
