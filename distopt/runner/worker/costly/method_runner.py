"""Running a method on a costly function. The method waits while its points are evaluated."""

import queue
import threading
from collections.abc import Callable, Sequence
from typing import Any

from distopt.experiment.plan import Pairing
from distopt.methods.algorithm import Algorithm
from distopt.methods.streams import Streams
from distopt.objective.confirmation import Confirmed
from distopt.objective.evaluator import Evaluator
from distopt.objective.state.run_state import Stop
from distopt.outcomes.evaluation import Evaluation
from distopt.outcomes.status import Status
from distopt.problems.arguments import stand_in
from distopt.problems.arrays import Floats
from distopt.problems.problem import Problem
from distopt.problems.spec import with_expressions, without_expressions
from distopt.runner.block_result import BlockResult
from distopt.runner.job import BlockJob, EvaluationRequest, Job, Reply
from distopt.runner.worker.costly.replay import Replay
from distopt.runner.worker.costly.warm_start import warm_start
from distopt.runner.worker.crash_record import CrashRecorder
from distopt.runner.worker.jobs import JobRunner

_SECONDS_TO_UNWIND = 2.0
_IF_IT_FAILS_IN_PART = (
    "If the function fails only in part of its domain, raise the problem's `max_initial_failures` "
    "in the experiment file or in `distopt.run`."
)


class MethodRunner(JobRunner):
    """The method runs in a thread, since it calls the objective and cannot be asked for points.

    That thread and the one that answers it never run at once.
    """

    def begin(self, job: Job, log: Sequence[Evaluation], work: Callable[[], Any]) -> None:
        """`work` runs the job on this runner."""
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[Reply | None] = queue.SimpleQueue()
        path = job.path if isinstance(job, BlockJob) else {}
        judge = job.pairing.problem.spec.judge()
        self._replay = Replay(log, path, self._exchange, job.limit, judge)

        def run() -> None:
            try:
                self._messages.put(work())
            except BaseException as error:
                self._messages.put(error)

        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()

    def answer_request(self, reply: Reply) -> None:
        self._replies.put(reply)

    def next_message(self, seconds: float | None = None) -> Any:
        """A request, or what `work` gave. None if the method is still busy after that time."""
        try:
            message = self._messages.get(timeout=seconds)
        except queue.Empty:
            return None
        if isinstance(message, BaseException):
            raise message
        return message

    def abandon(self) -> None:
        self._replies.put(None)
        self._thread.join(_SECONDS_TO_UNWIND)

    def _exchange(self, request: EvaluationRequest) -> Reply:
        self._messages.put(request)
        if (reply := self._replies.get()) is None:
            self._replies.put(None)
            raise Stop
        return reply

    def _stated_problem(self, pairing: Pairing) -> Problem:
        """The user's functions are not loaded here. A stand-in shows which of them exist."""
        spec = pairing.problem.spec
        stated = without_expressions(spec, dict.fromkeys(pairing.problem.codes, stand_in))
        replayed = self._replay.standing_in_for(stated, with_gradient=spec.gradient is True)
        return with_expressions(replayed, spec)

    def _workdir(self, *_: Any) -> None:
        return None

    def _run_block(
        self,
        job: BlockJob,
        method: Algorithm,
        evaluator: Evaluator,
        starts: Floats,
        streams: Streams,
    ) -> None:
        self._replay.evaluator, evaluator.stored_choices = evaluator, self._replay.stored_choices
        evaluator.submissions.pool = self._replay
        if job.known:
            users_start = starts[0] if job.pairing.problem.spec.start else None
            warm_start(job.known, users_start, method, self._replay)
            if len(evaluator.known_points):
                starts[0] = evaluator.known_points[0]
        super()._run_block(job, method, evaluator, starts, streams)

    def _confirm(
        self, job: BlockJob, evaluator: Evaluator, streams: Streams, found: dict[int, Confirmed]
    ) -> None:
        self._replay.is_confirming = True
        super()._confirm(job, evaluator, streams, found)

    def _run_members(
        self, job: BlockJob, problem: Problem, method: Algorithm, recorder: CrashRecorder | None
    ) -> BlockResult:
        result, replay = super()._run_members(job, problem, method, recorder), self._replay
        replay.close()
        result.calls = replay.calls
        result.host = ", ".join(sorted({*replay.hosts, str(result.host)}))
        result.wall_seconds = (result.wall_seconds or 0) + replay.seconds
        result.cpu_seconds = (result.cpu_seconds or 0) + replay.cpu_seconds
        if replay.first_error and Status.TIMEOUT not in result.statuses:
            result.statuses, result.all_failed = [Status.ERROR], True
            failed = replay.received
            which = f"The first {failed} evaluations all" if failed > 1 else "The first evaluation"
            headline, _, details = replay.first_error.partition("\n")
            lines = [f"{which} failed. {headline}", details]
            if failed >= problem.max_initial_failures and not replay.has_fault:
                lines.insert(1, _IF_IT_FAILS_IN_PART)
            result.explain("\n".join(filter(None, lines)))
        return result
