"""Which column of a user's table of evaluations holds which variable or output."""

import re
from collections.abc import Collection

from distopt.errors import InputError
from distopt.experiment.reading.table import Sheet, tidied, unguarded
from distopt.text.settings import fold

_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])$")


def places_of(names: Collection[str], header: list[str]) -> dict[str, list[int]]:
    """The columns that each name may mean. An exact heading beats one in another spelling."""
    found: dict[str, list[int]] = {}
    for spelling in (tidied, fold, lambda text: fold(_UNIT.sub("", text))):
        taken = {place for places in found.values() for place in places}
        free = {at: spelling(unguarded(text)) for at, text in enumerate(header) if at not in taken}
        for name in (name for name in names if name not in found):
            wanted = tidied(name) if spelling is tidied else fold(name)
            if places := [at for at, text in free.items() if text == wanted]:
                found[name] = places
    return found


def columns_of(names: Collection[str], sheet: Sheet, notes: list[str]) -> dict[str, int]:
    """The column of each of these names that has one."""
    columns, where = dict[str, int](), f"{sheet.path}:{sheet.header_line}"
    for name, places in places_of(names, sheet.header).items():
        if len(places) > 1:
            both = " and ".join(f"'{sheet.header[place]}'" for place in places)
            raise InputError(f"{where}: {name} has several columns: {both}. Keep only one.")
        for other in (other for other, place in columns.items() if place == places[0]):
            raise InputError(
                f"{where}: the column '{sheet.header[places[0]]}' could be {other} or {name}. "
                "Write the name exactly as it is in the experiment."
            )
        columns[name] = places[0]
    headings = {name: unguarded(sheet.header[place]) for name, place in columns.items()}
    if with_units := [f"'{text}'" for name, text in headings.items() if fold(text) != fold(name)]:
        notes.append(
            f"{where}: distopt does not convert units. Check that these columns are in the units "
            f"that your function uses: {', '.join(with_units)}."
        )
    return columns
