"""What the driver knows of a running member on a costly problem."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from distopt.outcomes.evaluation import OK, Evaluation, question
from distopt.problems.judging import Judge
from distopt.runner.backends.backend import Outcome
from distopt.runner.costly.arrivals import Arrivals
from distopt.runner.job import BlockJob, EvaluationJob, EvaluationRequest, Reply


@dataclass(eq=False)
class Member:
    job: BlockJob
    judge: Judge
    log: list[Evaluation]
    """The stored evaluations that it was given."""
    request: EvaluationRequest | None = None
    """None while the method is working out its next request."""
    answers: dict[int, Evaluation] = field(default_factory=dict)
    requests: int = 0
    width: int = 0
    """How many calls it has at once: the most that it has asked for, or the number that it had
    submitted when it last waited for one. It is 0 until that is known."""
    failures: dict[Hashable, Evaluation] = field(default_factory=dict)
    """Under `noisy: false`, its own failed calls, which it does not repeat."""
    arrivals: Arrivals | None = None
    """None unless the method works asynchronously."""
    ending: Outcome | None = None
    """How the method has ended, if some of its submitted calls are still running."""

    def note(self, row: Evaluation) -> None:
        if row.status == OK:
            self.failures.pop(question(row), None)
        elif self.job.pairing.problem.noisy is False:
            self.failures[question(row)] = row

    def take(self, request: EvaluationRequest) -> None:
        self.request, self.answers = request, {}
        self.requests += 1
        self.width = max(self.width, len(request.calls))
        if self.arrivals is not None:
            for call, place in request.submitted or ():
                self.arrivals.submit(call, None if place is None else self.log[place])
            if request.awaits_arrival:
                self.width = len(self.arrivals)

    def has_submitted(self, call: EvaluationJob) -> bool:
        running = {} if self.arrivals is None else self.arrivals.running
        return running.get(call.call.number) is call.call

    def awaits(self, call: EvaluationJob) -> bool:
        """A member that has given up, or was started again, no longer awaits its old calls."""
        if self.has_submitted(call):
            return True
        if not (self.request and self.request.calls and self.job.trial == call.trial):
            return False
        first, last = self.request.calls[0].number, self.request.calls[-1].number
        return first <= call.call.number <= last and call.call.number not in self.answers

    def reply(self) -> Reply | None:
        """The answer to its request, once there is one."""
        request, arrivals = self.request, self.arrivals
        if request and request.awaits_arrival and arrivals is not None:
            return arrivals.next_reply()
        if request is None or not self._is_answered(request):
            return None
        return Reply([*self.answers.values()], None if arrivals is None else arrivals.workers)

    def _is_answered(self, request: EvaluationRequest) -> bool:
        decisive = [self.answers.get(number) for number in request.decisive]
        all_failed = bool(decisive) and all(row and row.status != OK for row in decisive)
        faulty = self.judge.fault_in_first_result(map(self.answers.get, request.opening))
        return all_failed or bool(faulty) or len(self.answers) == len(request.calls)

    def workers_needed_soon(self) -> int:
        """Apart from those for its calls that are queued or running."""
        if self.ending is not None or (self.request and self.arrivals is None):
            return 0
        if self.arrivals is not None:
            return max(0, (self.width or self.arrivals.workers) - len(self.arrivals.running))
        method = self.job.pairing.method
        return self.width or (1 if method.asynchronous else method.points_at_once)


def share_of(member: Member, members: Iterable[Member], workers: int) -> int:
    """An equal share of the workers, and whatever the other members leave of theirs."""
    running = [one for one in members if one.ending is None or one is member]
    each, left_over = divmod(workers, len(running))
    shares = ((one, each + (place < left_over)) for place, one in enumerate(running))
    taken = sum(min(share, one.width or share) for one, share in shares if one is not member)
    return max(1, workers - taken)
