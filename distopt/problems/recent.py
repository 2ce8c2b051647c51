"""A cache of the results at the latest points, so that a repeated request needs no call."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

_MOST_NUMBERS = 2**22
_NUMBERS_OF_OVERHEAD = 128
Kept = TypeVar("Kept")


class Recent(OrderedDict[Hashable, Kept], Generic[Kept]):
    def keep(self, key: Hashable, kept: Kept, numbers: int) -> None:
        """`numbers` is the size of one entry with its key."""
        self[key] = kept
        self.move_to_end(key)
        while len(self) > capacity(numbers):
            self.popitem(last=False)


def capacity(numbers: int) -> int:
    """How many entries of this size are kept."""
    return 1 + _MOST_NUMBERS // (numbers + _NUMBERS_OF_OVERHEAD)
