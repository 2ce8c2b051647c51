"""Writing results as they arrive. A thread does it, so a long trial delays no finished one."""

import threading
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pyarrow as pa

from distopt.store.compaction import compact
from distopt.store.evaluations import EvaluationWriter
from distopt.store.folder import Inventory
from distopt.store.parts import Part
from distopt.store.pending import Pending
from distopt.store.reading import ReadError
from distopt.store.schema import DATA_SETS

FLUSH_SECONDS = 1.0
_PARTS_BETWEEN_MERGES = 200
Columns = Mapping[str, Iterable[Any]]


class Writer:
    def __init__(self, folder: Path, inventory: Inventory, pending: Pending) -> None:
        self._part = partial(Part, folder)
        self._inventory = inventory
        self._pending = pending
        self.evaluations = EvaluationWriter(folder)
        self._columns = _empty_columns()
        self._blocks: list[dict[str, Any]] = []
        self._adding = threading.Lock()
        self._closing = threading.Event()
        self._fault: Exception | None = None
        self._thread = threading.Thread(target=self._keep_flushing, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._closing.set()
        self._thread.join()
        # Only merging reads. If that has failed, new results can still be written.
        if self._fault is None or isinstance(self._fault, ReadError):
            self._flush(closing=True)
        self.raise_any_fault()
        compact(self._inventory, self._part)

    def add_trial(self, tables: Mapping[str, Columns]) -> None:
        with self._adding:
            for name, columns in tables.items():
                for column, values in self._columns[name].items():
                    values.extend(columns[column])

    def add_block(self, block: dict[str, Any]) -> None:
        with self._adding:
            self._blocks.append(block)

    def raise_any_fault(self) -> None:
        if self._fault:
            raise self._fault

    def _keep_flushing(self) -> None:
        merge_at = len(self._inventory.sizes) + _PARTS_BETWEEN_MERGES
        try:
            while not self._closing.wait(FLUSH_SECONDS):
                self._flush()
                if len(self._inventory.sizes) >= merge_at:
                    compact(self._inventory, self._part)
                    merge_at = len(self._inventory.sizes) + _PARTS_BETWEEN_MERGES
        except Exception as fault:
            self._fault = fault

    def _flush(self, closing: bool = False) -> None:
        with self._adding:
            columns, self._columns = self._columns, _empty_columns()
            blocks, self._blocks = self._blocks, []
        self.evaluations.flush(closing)  # First, so that no stored trial lacks any of its own.
        ids = columns["trials"]["trial_id"]
        finished = set(ids)
        if ids:
            part = self._part(self._inventory.next_number())
            part.write({name: pa.table(columns[name], DATA_SETS[name]) for name in DATA_SETS})
            self._inventory.add_part(part.number, ids)
            self._pending.release(finished)
        if blocks := [block for block in blocks if block["trial_id"] not in finished]:
            self._pending.write(blocks)


def _empty_columns() -> dict[str, dict[str, list[Any]]]:
    return {name: {column: [] for column in schema.names} for name, schema in DATA_SETS.items()}
