"""The order in which an asynchronous member gets the results of the calls that it has submitted.

What such a method does depends on that order, and on how many workers it has. So each stored row
records both. A replay follows a stored order to its end, and only then starts the other calls.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Self

from distopt.outcomes.evaluation import Call, Evaluation
from distopt.runner.job import Reply


class Turn(NamedTuple):
    """One place in a stored order."""

    number: int
    point: bytes
    workers: int

    @classmethod
    def of(cls, row: Evaluation) -> Self:
        return cls(row.number, row.x.tobytes(), row.workers or 1)

    def is_of(self, call: Call | Evaluation | None) -> bool:
        return call is not None and (call.number, call.x.tobytes()) == (self.number, self.point)


Order = Mapping[int, Turn]
"""The order in one trial, by the column `arrival`."""


class Arrivals:
    def __init__(self, orders: list[Order], workers_now: Callable[[], int]) -> None:
        """Where several orders fit what the member does, it follows the first."""
        self._orders, self._workers_now = [order for order in orders if 1 in order], workers_now
        self._count = 0
        self._held: dict[int, Call | Evaluation] = {}
        """The submitted calls that have not started, or their stored results."""
        self.running: dict[int, Call] = {}
        self._replies: deque[Reply] = deque()
        self.workers = self._next_workers = self._share()
        """The member's share of the workers, as the member knows it."""

    def __len__(self) -> int:
        """The calls that the member has submitted, and whose results it has not been given."""
        return len(self._held) + len(self.running) + len(self._replies)

    def submit(self, call: Call, stored: Evaluation | None) -> None:
        self._held[call.number] = stored._replace(number=call.number) if stored else call

    def release(self, is_awaited: bool) -> tuple[list[Evaluation], list[Call]]:
        """The stored results that now arrive, and the calls that must now start."""
        results: list[Evaluation] = []
        calls: list[Call] = []

        def release_one(number: int) -> None:
            if isinstance(held := self._held.pop(number), Call):
                self.running[number] = held
                calls.append(held)
            else:
                results.append(self.arrive(held._replace(replayed=True)))

        if self._orders and is_awaited and not (self._replies or self.running):
            due = (order[self._count + 1] for order in self._orders)
            if fitting := [turn for turn in due if turn.is_of(self._held.get(turn.number))]:
                release_one(fitting[0].number)
            else:
                self._orders = []
        if not self._orders:  # The stored orders have ended, perhaps with the result above.
            for number in list(self._held):
                release_one(number)
        return results, calls

    def arrive(self, row: Evaluation) -> Evaluation:
        """Give a result the next place. Returns the row to store."""
        self.running.pop(row.number, None)
        self._count = count = self._count + 1
        row = row._replace(arrival=count, workers=self._next_workers)
        self._orders = [own for own in self._orders if own[count].is_of(row) and count + 1 in own]
        self._next_workers = self._share()
        self._replies.append(Reply([row], self._next_workers))
        return row

    def cancel(self, queued: Iterable[Call]) -> int:
        """Forget the submitted calls that have not started. Returns their number."""
        before = len(self)
        self._held = {n: held for n, held in self._held.items() if not isinstance(held, Call)}
        for call in queued:
            self.running.pop(call.number, None)
        return before - len(self)

    def next_reply(self) -> Reply | None:
        if not self._replies:
            return None
        reply = self._replies.popleft()
        self.workers = reply.workers or 1
        return reply

    def _share(self) -> int:
        return self._orders[0][self._count + 1].workers if self._orders else self._workers_now()
