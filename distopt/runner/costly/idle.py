"""The warning that workers are idle on a costly problem, with the setting that would use them."""

import time

from distopt.runner.costly.member import Member

_SINGLE_POINTS_BEFORE_WARNING = 12
_SECONDS_BEFORE_WARNING, _BATCHES_BEFORE_WARNING = 30.0, 3
_NOTABLE_SHARE = 1 / 3


class IdleWatch:
    """It counts only the time in which no further member was waiting to start."""

    def __init__(self) -> None:
        self._has_warned = False
        self._seconds = self._idle_seconds = self._idle_share = 0.0
        self._since: float | None = None

    def note(self, busy: int, workers: int) -> None:
        """Call this whenever the number of busy workers may have changed."""
        now = time.monotonic()
        elapsed = 0 if self._since is None else now - self._since
        self._seconds += elapsed
        self._idle_seconds += elapsed * self._idle_share
        self._since, self._idle_share = now, max(0, 1 - busy / workers)

    def warning(self, member: Member, idle: int, workers: int) -> str | None:
        """At a request of this member, which leaves `idle` workers without work."""
        if self._has_warned or member.arrivals is not None:
            return None
        pairing = member.job.pairing
        if member.width == 1 and member.requests >= _SINGLE_POINTS_BEFORE_WARNING and idle > 0:
            cause = f"asks for one point at a time, so {idle} of {workers} workers are idle"
        elif member.width > 1 and workers > 1 and self._has_waited_much(member):
            cause = (
                "waits for all points of a batch before it asks for more, so the workers were idle "
                f"for {self._idle_seconds / self._seconds:.0%} of the time"
            )
        else:
            return None
        self._has_warned = True
        return f"{pairing.label} {cause}. {_hint(member)}"

    def _has_waited_much(self, member: Member) -> bool:
        return (
            member.requests > _BATCHES_BEFORE_WARNING
            and self._seconds > _SECONDS_BEFORE_WARNING
            and self._idle_seconds > _NOTABLE_SHARE * self._seconds
        )


def _hint(member: Member) -> str:
    method = member.job.pairing.method
    if method.asynchronous is not None:
        instead = " instead of `batch`" if method.settings.get("batch", 1) > 1 else ""
        return (
            f"To use all workers, give the method the setting `asynchronous: true`{instead}. That "
            "starts a new trial."
        )
    if method.is_users:
        return "To use all workers, raise `members` or `repetitions`, or use `objective.submit`."
    return (
        "To use all workers, raise `members` or `repetitions`, or use the method surrogate or de "
        "with the setting `asynchronous: true`."
    )
