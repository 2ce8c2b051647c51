"""What a live function reaches by name: its globals, and the modules that it imports as it runs."""

import dis
import sys
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, resolve_name
from types import CodeType, FunctionType, ModuleType
from typing import Any

from distopt.usercode.ownership import in_a_library, is_users

_OF_A_NOTEBOOK = {"In", "Out", "get_ipython", "exit", "quit", "open"}


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def steps_of(code: CodeType) -> list[tuple[Any, ...]]:
    """Its instructions and exception handlers, in a form that ignores docstrings and line breaks.

    A docstring renumbers the constants, and a line break can add an instruction that does nothing.
    """
    bytecode: Any = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in ("NOP", "EXTENDED_ARG")]
    offsets = [step.offset for step in steps]

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasconst:
            return code.co_consts[step.arg or 0]
        is_jump = step.opcode in dis.hasjrel or step.opcode in dis.hasjabs
        return bisect_left(offsets, step.argval) if is_jump else step.arg

    handlers = [
        (*(bisect_left(offsets, offset) for offset in entry[:3]), *entry[3:])
        for entry in bytecode.exception_entries
    ]
    return [*((step.opname, argument(step)) for step in steps), *handlers]


def globals_used(function: FunctionType) -> dict[str, Any]:
    """All of them, if it may look one up by a name that it computes."""
    steps = [step for code in codes_in(function.__code__) for step in dis.get_instructions(code)]
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    in_sys_modules = "sys" in names and any(step.argval == "modules" for step in steps)
    if names & {"globals", "eval", "exec"} or in_sys_modules:
        names |= {name for name in function.__globals__ if name[0] != "_"} - _OF_A_NOTEBOOK
    return {
        name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())
    }


def contents(module: ModuleType) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(module).items()
        if not (name.startswith("__") and name.endswith("__")) or isinstance(value, FunctionType)
    }


def imported_modules(function: FunctionType) -> list[ModuleType]:
    """The user's own, which are imported now if they were not yet."""
    modules = []
    for name in _imported_names(function):
        with suppress(Exception):  # The name is no module, or the trial's row will say why not.
            name = resolve_name(name, function.__globals__.get("__package__"))
            if _is_users(name.partition(".")[0]):
                modules.append(import_module(name))
    return modules


def _is_users(top: str) -> bool:
    if top in sys.modules:
        return is_users(top)
    spec = find_spec(top)
    places = spec and ([spec.origin] if spec.has_location else spec.submodule_search_locations)
    return any(not in_a_library(str(place)) for place in places or ())


def _imported_names(function: FunctionType) -> Iterator[str]:
    for code in codes_in(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                name = "." * steps[at - 2].argval + step.argval
                yield from (name.partition(".")[0] or name, name)
                dot = "." if step.argval else ""
                yield from (name + dot + inner for inner in steps[at - 1].argval or ())
