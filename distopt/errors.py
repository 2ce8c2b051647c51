"""The errors that users see as a message, without a traceback."""

import difflib
import reprlib
from collections.abc import Iterable
from typing import Any

_OTHERS_WORDS = {
    "dimension": ("n", "dim", "dims", "ndim", "size"),
    "problems": ("suite",),
    "name": ("suite",),
    "start": ("x0", "init", "initial", "guess"),
    "gradient": ("jac", "grad"),
    "function": ("f", "fun", "objective"),
    "repetitions": ("trials", "runs", "repeats", "reps"),
    "population": ("popsize", "pop_size"),
    "gradient_tolerance": ("gtol",),
    "solver": ("method", "algorithm"),
    "evaluations": ("maxfev", "evals"),
    "iterations": ("maxiter",),
    "tolerance": ("tol",),
    "latex": ("tex",),
    "markdown": ("md",),
}
"""What other tools call a thing, where spelling alone would not lead to our name.

If a word fits several valid names, the first one here is offered.
"""


class DistoptError(Exception):
    """The base class of the errors that distopt raises.

    The message says what went wrong, and usually how to fix it. distopt raises this class itself
    when work cannot continue, for example because the disk is full. For invalid input, distopt
    raises the subclass `InputError`. The command line prints both without a traceback.

    Examples
    --------
    >>> import distopt
    >>> try:
    ...     distopt.load("no/such/folder")
    ... except distopt.DistoptError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(DistoptError, ValueError):
    """An experiment, an argument or a results folder is invalid.

    The message names the invalid input. For an experiment file, it also gives the line. distopt
    checks an experiment before it runs any trial. `InputError` is a subclass of both
    `DistoptError` and ``ValueError``.

    Examples
    --------
    >>> import distopt
    >>> try:
    ...     distopt.run({"problems": ["rosenbrok"], "methods": ["de"]}, backend="serial")
    ... except distopt.InputError as error:
    ...     print(error)
    experiment['problems'][0]['name']: ... Did you mean 'rosenbrock'?...
    """

    def _render_traceback_(self) -> list[str]:
        """Make a notebook show the message without a traceback."""
        return [f"InputError: {self}"]


def shown(value: Any) -> str:
    words = {None: "nothing", True: "true", False: "false"}
    return words[value] if value is None or isinstance(value, bool) else reprlib.repr(value)


def suggest(word: object, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or all of them if none is near."""
    names = {name.casefold(): name for name in valid}
    written = str(word).casefold()
    nearest = [key for key, others in _OTHERS_WORDS.items() if key in names and written in others]
    nearest = nearest or difflib.get_close_matches(written, names, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean '{names[nearest[0]]}'?"
    listed = sorted(names.values())
    if not listed:
        return "There is nothing to choose from."
    return f"Choose from: {', '.join(listed[:40])}{', ...' if len(listed) > 40 else ''}."
