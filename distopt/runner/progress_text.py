"""A run's progress in words, for a terminal or a notebook."""

from distopt.runner.progress import EvaluationProgress, RunProgress
from distopt.text.terminal import one_line
from distopt.text.words import duration

_LONGEST_FAILURE = 500


def counts(name: str, progress: RunProgress) -> str:
    text = f"{progress.done:,} of {progress.total:,} trials done, {progress.failed:,} failed"
    if progress.evaluations:
        calls = _evaluations(progress.evaluations)
        text = f"{text}; {calls}" if progress.total > 1 else calls
    return f"{one_line(name)}: {text}"


def time_left(progress: RunProgress) -> str:
    """To follow the counts."""
    if progress.seconds_left is None or progress.done == progress.total:
        return ""
    condition = " if the whole budget is used" if progress.evaluations else ""
    return f", about {duration(progress.seconds_left)} left{condition}"


def first_failure(progress: RunProgress) -> str:
    failure = progress.first_failure
    return f"First failure: {one_line(failure[:_LONGEST_FAILURE])}" if failure else ""


def _evaluations(calls: EvaluationProgress) -> str:
    expected = f" of {calls.expected:,}" if (calls.expected or 0) > calls.done else ""
    reused = f" ({calls.reused:,} reused)" if calls.reused else ""
    text = f"{calls.done:,}{expected} evaluations{reused}, {calls.failed:,} failed"
    if calls.best is not None:
        text += (
            f", best {calls.best:.6g}{f' on {one_line(calls.best_on)}' if calls.best_on else ''}"
        )
    return text
