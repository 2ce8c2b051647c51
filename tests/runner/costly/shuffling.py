"""The serial backend with any number of workers, whose calls end in a seeded random order."""

import random
from unittest import mock

import distopt
from distopt.runner.backends import serial
from distopt.runner.worker.costly.method_runner import MethodRunner


class Killed(Exception):
    pass


def shuffled(
    experiment, workers, seed=0, out="out", calls_until_killed=-1, latest_first=False, **options
):
    rng = random.Random(seed)

    class Backend(serial.SerialBackend):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.workers, self._left = workers, calls_until_killed
            self._tasks, self._methods, self._due = [], {}, []

        @property
        def in_flight(self):
            return len(self._tasks)

        def has_room(self):
            return len(self._tasks) < workers

        has_idle_worker = has_room

        def submit(self, jobs):
            self._tasks.append(jobs)

        def start_method(self, job, log):
            self._methods[id(job)] = runner = MethodRunner()
            self._due.append((job, runner.begin, [job, log, lambda: [*runner.run_jobs([job])]]))

        def answer_request(self, job, reply):
            self._due.append((job, self._methods[id(job)].answer_request, [reply]))

        def wait(self):
            """A quarter of the time, a call ends while a method is still to take its step."""
            if self._due and not (self._tasks and rng.random() < 0.25 and not latest_first):
                job, step, arguments = self._due.pop(0)
                step(*arguments)
                message = self._methods[id(job)].next_message()
                return [([job], message if isinstance(message, list) else [message])]
            if not self._left:
                raise Killed
            self._left -= 1
            self._jobs = self._tasks.pop(-1 if latest_first else rng.randrange(len(self._tasks)))
            return self._run_task()

        def close(self):
            for runner in self._methods.values():
                runner.abandon()

    with mock.patch.object(serial, "SerialBackend", Backend):
        return distopt.run(experiment, out, backend="serial", **options)
