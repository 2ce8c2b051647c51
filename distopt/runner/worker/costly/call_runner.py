"""Making one call of a costly function, with its own folder, seed and time limit."""

import secrets
import socket
from functools import partial
from typing import Any

import numpy as np
import psutil

from distopt.experiment.plan import Pairing
from distopt.outcomes.evaluation import CONFIRMATION, OK, Call, Evaluation
from distopt.problems.problem import Problem
from distopt.problems.spec import without_expressions
from distopt.runner.job import EvaluationJob, Job, storable
from distopt.runner.worker.clock import Clock
from distopt.runner.worker.crash_record import CrashRecorder
from distopt.runner.worker.describing import timeout_message
from distopt.runner.worker.generators import seed_global_generators, seed_of_confirmation
from distopt.runner.worker.jobs import JobRunner, status_after
from distopt.runner.worker.programs import end_programs, marked
from distopt.runner.worker.workdir import kept_message
from distopt.usercode.loading import Program


class CallRunner(JobRunner):
    def _build(self, pairing: Pairing, users_method: Any) -> None:
        self._stated_problem(pairing)  # An invalid problem then fails while it is loaded.
        self._judge = pairing.problem.spec.judge()

    def _stated_problem(self, pairing: Pairing) -> Problem:
        return without_expressions(pairing.problem.spec, self._functions)

    def _not_loaded(self, job: Job, clock: Clock, error: str) -> Evaluation:
        assert isinstance(job, EvaluationJob)
        return job.evaluation(status_after(clock), error, host=socket.gethostname())

    def _run_loaded(
        self, job: Job, index: int, program: Program | None, recorder: CrashRecorder | None
    ) -> Evaluation:
        assert isinstance(job, EvaluationJob) and program
        pairing, found = job.pairing, dict[str, Any]()
        workdir = self._workdir(job, f"{job.member}-{job.call.number}", index, recorder)
        mark = recorder.task if recorder else secrets.token_hex(8)
        clock = Clock(job.limit, recorder.dump_to if recorder else None)
        if job.limit:
            # At the limit, since a program that is ended later would leave its own as orphans.
            clock.on_expiry = partial(end_programs, mark, set(psutil.Process().children()))
        problem = self._stated_problem(pairing)
        with_gradient = pairing.problem.spec.gradient is True
        seed_global_generators(_seed_of(job))
        with program.at_home(workdir.path if workdir else None), marked(mark):
            error = self._timed(
                pairing, clock, lambda: found.update(_make_call(job.call, problem, with_gradient))
            )
        effort: dict[str, Any] = {
            "seconds": clock.wall_seconds,
            "cpu_seconds": clock.cpu_seconds,
            "host": socket.gethostname(),
        }
        if error or clock.expired:
            # A function that swallows the interruption has still lost its programs.
            error = error or timeout_message(job.limit)
            row = job.evaluation(status_after(clock), error, **effort)
        else:
            row = self._judge.new(job.evaluation(OK, **found, **effort))
        if row.status == OK:
            if workdir:
                workdir.remove()
            return row
        kept = f"\n{kept_message(workdir.path)}" if workdir else ""
        return row._replace(error=storable(str(row.error).rstrip() + kept))


def _seed_of(job: EvaluationJob) -> int:
    key, call = job.pairing.random_keys(job.repetition)[1] + (job.member << 40), job.call
    if call.kind == CONFIRMATION and call.vector is not None:
        # Its place among all calls depends on the budget, and a longer search reuses that place.
        return seed_of_confirmation(key, int(call.vector[0]))
    return (key + call.number) % 2**64


def _make_call(call: Call, problem: Problem, with_gradient: bool) -> dict[str, Any]:
    """What the function returns, as fields of an `Evaluation`."""
    x = np.array([call.x])
    if call.kind == "gradient" and problem.gradients:
        return {"gradient": problem.gradients(x)[0]}
    if call.kind == "hessian_product" and problem.hessian_products:
        return {"hessian": problem.hessian_products(x, np.array([call.vector]))[0]}
    if call.kind == "hessian" and problem.hessians:
        return {"hessian": problem.hessians(x).ravel()}
    results = problem.evaluate(x)
    [outputs] = results.outputs or [None]
    found: dict[str, Any] = {"f": float(results.values[0]), "outputs": outputs}
    if with_gradient and problem.gradients:
        found["gradient"] = problem.gradients(x)[0]
    if problem.constraints:
        [numbers], inequalities = problem.constraints.values(x)
        found["constraints"], found["equalities"] = np.split(numbers, [inequalities])
        found["constraint_names"] = problem.constraints.names and problem.constraints.names()
    return found
