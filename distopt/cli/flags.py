"""Checking flags, with errors that name them as they are typed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from distopt.errors import InputError
from distopt.experiment.reading.place import OPTIONS


@contextmanager
def as_flags() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        named = re.match(rf"{OPTIONS}\S* (\w+): (.*)", str(error), re.DOTALL)
        if not named:
            raise
        raise InputError(f"--{named[1].replace('_', '-')}: {named[2]}") from None
