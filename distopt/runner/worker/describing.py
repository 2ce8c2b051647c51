"""What the column `error` says."""

import re
import traceback
from pathlib import Path

from distopt.experiment.plan import Pairing
from distopt.objective.block import Stop

_PACKAGE = str(Path(__file__).parents[2])
_OF_A_LIST = re.compile(r"'list'|list indices|\bsequence\b|concatenate list|\blist\b.* type")


def timeout_message(limit: float | None) -> str:
    return f"Timeout: passed the limit of {limit:g} s"


def describe(error: BaseException, pairing: Pairing) -> str:
    """The type and message first, then the traceback from where it leaves our code."""
    if isinstance(error, Stop):
        return "Stopped"
    report = traceback.TracebackException.from_exception(error)
    theirs = [frame for frame in report.stack if not frame.filename.startswith(_PACKAGE)]
    # A check of ours has said all in its message.
    unmeant = [frame for frame in report.stack[-1:] if not str(frame.line).startswith("raise ")]
    report.stack[:] = theirs or unmeant
    message = str(report).strip().partition("\n")[0]
    headline = f"{type(error).__name__}: {message}".removesuffix(": ")
    if isinstance(error, AttributeError | TypeError) and _OF_A_LIST.search(message):
        headline += _cure_for_a_list(pairing)
    details = "".join(report.format())
    return details if details.startswith(headline) else f"{headline}\n{details}"


def _cure_for_a_list(pairing: Pairing) -> str:
    given = pairing.problem.spec.parameters | (pairing.method.given if pairing.method.code else {})
    for name in (name for name, value in given.items() if isinstance(value, list)):
        return (
            f". An array under `parameters` or a method's settings arrives as a list: begin with "
            f"{name} = numpy.asarray({name}), or keep it in a closure or in a file under `data`."
        )
    return ""
