"""Merging small parts into few, and dropping the rows that later ones replaced."""

from collections import Counter
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from distopt.store.folder import Inventory
from distopt.store.parts import Part
from distopt.store.repeated import decoded
from distopt.store.schema import DATA_SETS

_FULL_TRIALS = 20_000
_FULL_BYTES = 16_000_000


def compact(inventory: Inventory, part: Callable[[int], Part]) -> None:
    """The merged part gets the highest number, so it counts even if the old ones stay behind."""
    counting = Counter(inventory.part_of.values())
    batch: list[int] = []
    trials = size = 0
    for number, held in list(inventory.sizes.items()):
        bytes_held = part(number).size()
        if counting[number] == held and (held >= _FULL_TRIALS or bytes_held >= _FULL_BYTES // 2):
            continue
        batch.append(number)
        trials, size = trials + counting[number], size + bytes_held
        if trials >= _FULL_TRIALS or size >= _FULL_BYTES:
            _merge(batch, inventory, part)
            batch, trials, size = [], 0, 0
    if len(batch) > 1 or any(counting[number] < inventory.sizes[number] for number in batch):
        _merge(batch, inventory, part)


def _merge(numbers: list[int], inventory: Inventory, part: Callable[[int], Part]) -> None:
    pieces: dict[str, list[pa.Table]] = {name: [] for name in DATA_SETS}
    ids: list[str] = []
    for number in numbers:
        tables = part(number).read()
        counting = [
            i for i in tables["trials"]["trial_id"].to_pylist() if inventory.part_of[i] == number
        ]
        ids += counting
        kept, whole = pa.array(counting, pa.string()), len(counting) == len(tables["trials"])
        for name, table in tables.items():
            pieces[name].append(table if whole else table.filter(pc.is_in(table["trial_id"], kept)))
    if ids:
        merged = part(inventory.next_number())
        merged.write({name: decoded(pa.concat_tables(tables)) for name, tables in pieces.items()})
        inventory.add_part(merged.number, ids)
    for number in numbers:
        part(number).remove()
        del inventory.sizes[number]
