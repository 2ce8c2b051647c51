"""The errors that users see as a message, without a traceback."""

import difflib
from collections.abc import Iterable


class DistoptError(Exception):
    """A fault whose message names the place and the cure."""


class InputError(DistoptError, ValueError):
    """Bad input, found before anything ran."""


def suggest(word: object, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or all of them if none is near."""
    names = {name.casefold(): name for name in valid}
    nearest = difflib.get_close_matches(str(word).casefold(), names, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean '{names[nearest[0]]}'?"
    listed = sorted(names.values())
    if not listed:
        return "There is none to choose from."
    return f"Choose from: {', '.join(listed[:40])}{', ...' if len(listed) > 40 else ''}."


def missing_extra(what: str, package: str, extra: str) -> str:
    return (
        f"{what} needs the package {package}, which is not installed. Run: pip install {package} "
        f"(or pip install '.[{extra}]' in a checkout of distopt)."
    )
