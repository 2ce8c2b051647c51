"""What the column `error` says."""

import os
import re
import traceback
from pathlib import Path
from subprocess import CalledProcessError

from distopt.experiment.plan import Pairing
from distopt.objective.state.run_state import Stop

_PACKAGE = str(Path(__file__).parents[2])
_LAST_LINES, _LONGEST_LINE = 5, 200
_NAMES_AN_ERROR = re.compile(r"error|fatal", re.IGNORECASE)
_OF_A_LIST = re.compile(r"'list'|list indices|\bsequence\b|concatenate list|\blist\b.* type")


def timeout_message(limit: float | None) -> str:
    return f"Timeout: exceeded the time limit of {limit:g} s"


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
        headline += _hint_for_a_list(pairing)
    if isinstance(error, TypeError) and not theirs and "required positional argument" in message:
        headline += _hint_for_other_names(pairing)
    details = "".join(report.format())
    if said := _last_output_of_a_program(error):
        causes = [line for line in said if _NAMES_AN_ERROR.search(line)] or said
        headline += f" The program printed: {causes[-1].strip()}"
        details += "".join(f"{line}\n" for line in said)
    if pairing.problem.spec.workdir == "private":
        headline += _hint_for_a_missing_file(error, pairing)
    return details if details.startswith(headline) else f"{headline}\n{details}"


def _hint_for_a_list(pairing: Pairing) -> str:
    given = pairing.problem.spec.parameters | (pairing.method.given if pairing.method.code else {})
    for name in (name for name, value in given.items() if isinstance(value, list)):
        return (
            ". An array under `parameters` or in a method's settings reaches your function as a "
            f"list. Convert it with {name} = numpy.asarray({name}), or keep the array in a closure "
            "or in a file under `data`."
        )
    return ""


def _hint_for_other_names(pairing: Pairing) -> str:
    if not (variables := pairing.problem.spec.variables):
        return ""
    names = ", ".join(variable.name for variable in variables)
    return f". Name the function's arguments after the variables ({names}), or take one array x."


def _last_output_of_a_program(error: BaseException) -> list[str]:
    said = (error.stderr or error.output) if isinstance(error, CalledProcessError) else None
    text = said.decode(errors="replace") if isinstance(said, bytes) else str(said or "")
    return [line[:_LONGEST_LINE] for line in text.strip().splitlines()[-_LAST_LINES:]]


def _hint_for_a_missing_file(error: BaseException, pairing: Pairing) -> str:
    """The private folder is still the working one."""
    named = [error.filename] if isinstance(error, FileNotFoundError) else []
    if isinstance(error, CalledProcessError):
        named = [*error.cmd] if isinstance(error.cmd, list | tuple) else str(error.cmd).split()
    folder = pairing.problem.codes["function"].folder
    for name in map(str, named):
        if os.path.isfile(folder / name) and not os.path.exists(name):
            return (
                f" ({name} is not in the private working folder. If the file is an input, list it "
                "under the problem's `data`, or open it by its absolute path)"
            )
    return ""
