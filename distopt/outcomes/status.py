"""How a trial or one of its members ended."""

from enum import StrEnum


class Status(StrEnum):
    CONVERGED = "converged"
    """The method's own stopping rule was met."""
    TARGET = "target"
    """The tolerance was reached, and `stop_at_target` was set."""
    BUDGET = "budget"
    """The budget ran out. Raise it to go further."""
    STALLED = "stalled"
    """The method could make no more progress. Try more members or another start."""
    DIVERGED = "diverged"
    """A value or a step was not finite, or no step exists. Try bounds or another start."""
    SKIPPED = "skipped"
    """The method cannot take this problem. The `error` column says why."""
    TIMEOUT = "timeout"
    """The time limit was passed. Raise `timeout` and run with --retry-failed."""
    ERROR = "error"
    """The objective or the method raised. Fix the cause and run with --retry-failed."""
    CRASHED = "crashed"
    """The worker died at every attempt. Look at memory and native code."""


BROKEN = (Status.CRASHED, Status.ERROR, Status.TIMEOUT)
"""The trial did not finish, so it has no success and the exit code is 1. The worst comes first."""

FAILED = (*BROKEN, Status.DIVERGED)
"""What reports count as failures."""
