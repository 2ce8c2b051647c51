"""Finding the answer to a call among a member's stored evaluations."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from distopt.outcomes.evaluation import CONFIRMATION, Call, Evaluation, question


class StoredAnswers:
    """Each row answers one call. It also notices where the method leaves the stored calls."""

    def __init__(self, log: Sequence[Evaluation]) -> None:
        self.log = log
        self.left_log_at: int | None = None
        """The place of a row that the method was due to ask for, and did not."""
        self._places: dict[int, list[int]] = defaultdict(list)
        self._unused: dict[Hashable, dict[int, int]] = defaultdict(dict)
        """For each question, the places of its latest answers by their numbers."""
        self._confirmations: dict[Hashable, int] = {}
        """They are no part of the search, and another budget gives their numbers to other calls."""
        for place, row in enumerate(log):
            if row.kind == CONFIRMATION:
                self._confirmations[question(row)] = place
            else:
                self._places[row.number].append(place)
                self._unused[question(row)][row.number] = place
        self._on_one_path = True
        self._first_miss: int | None = None
        """The place of the first row that was due and not asked for, until that is reported."""

    def take(self, call: Call, is_submitted: bool = False) -> int | None:
        """The place of the answer with the call's number, or else of any that is still unused.

        Numbers shift when a new version of distopt adds a call, or no longer makes one. But a
        submitted call may just not have ended, and must leave later calls their own answers.
        """
        asked = question(call)
        if call.kind == CONFIRMATION:
            return self._confirmations.get(asked)
        answers, due = self._unused.get(asked, {}), self._places.pop(call.number, [])
        others = (number for number in answers if number < call.number or not is_submitted)
        place = answers.pop(call.number if call.number in answers else next(others, 0), None)
        if place is None:
            if self._first_miss is not None:
                # One call that was inserted among the stored ones is no cause for a warning.
                self.left_log_at = self._first_miss if any(self._unused.values()) else None
                self._first_miss = None
            elif due and self._on_one_path:
                self._first_miss = due[-1]
            self._on_one_path = False
            return None
        row = self.log[place]
        # Where earlier runs have diverged, the log no longer shows which row is due next.
        self._on_one_path &= row.number == call.number and all(
            question(self.log[at]) == asked and self.log[at].status == row.status for at in due
        )
        return place

    def close(self) -> None:
        if self._first_miss is not None:
            row = self.log[self._first_miss]
            if row.number in self._unused[question(row)]:
                self.left_log_at = self._first_miss
