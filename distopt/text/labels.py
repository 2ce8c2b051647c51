"""The part of a problem's label that names its instance."""

import re

_INSTANCE = re.compile(r" instance=\d+(?= |$)")


def without_instance(label: str) -> str:
    return _INSTANCE.sub("", label)


def with_instance(label: str, instance: int) -> str:
    return f"{without_instance(label)} instance={instance}"
