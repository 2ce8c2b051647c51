"""The line that tells the user how to continue an unfinished run."""

import re


def how_to_continue(command: str) -> str:
    if re.search(r" --address[ =]slurm(?!\S)", command):  # It works only inside a job.
        return f"To continue, submit the job again. The job must run: {command}"
    return f"To continue: {command}"
