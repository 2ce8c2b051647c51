"""The lines that tell the user how to continue an unfinished run, or to retry failed trials."""

import re


def how_to_continue(command: str) -> str:
    if _needs_a_job(command):
        return f"To continue, submit the job again. The job must run: {command}"
    return f"To continue: {command}"


def how_to_retry(command: str) -> str:
    command = with_retry(command)
    if _needs_a_job(command):
        return f"Fix the cause, then submit a job that runs: {command}"
    return f"Fix the cause, then run: {command}"


def with_retry(command: str) -> str:
    return command if "--retry-failed" in command.split() else f"{command} --retry-failed"


def _needs_a_job(command: str) -> bool:
    return bool(re.search(r" --address[ =]slurm(?!\S)", command))
