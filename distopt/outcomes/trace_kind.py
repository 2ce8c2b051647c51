"""What the rows of a trial's trace tell."""

from enum import StrEnum


class TraceKind(StrEnum):
    IMPROVEMENTS = "improvements"
    """Each row is the moment at which its value was found, so running times are known."""
    CHECKPOINTS = "checkpoints"
    """Each row has the best value after its number of evaluations. It may have been found earlier.
    A trial of which only the final result is known has no rows."""
    BOTH = "both"
    """The rows are improvements, and they include the last one before each CEC checkpoint."""
    OBSERVED = "observed"
    """Each row is a new lowest value of a noisy function, so the true values are not known."""
