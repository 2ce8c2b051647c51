"""What the driver keeps of the behaviour of users' code, such as the files that it reads."""

import math
import os
import time
from collections import defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path

from distopt.experiment.plan import Pairing
from distopt.outcomes.evaluation import Evaluation
from distopt.problems.returned import places_in
from distopt.store.observed import Observed
from distopt.system.scratch import scratch_folder
from distopt.usercode import inputs
from distopt.usercode.caches import CacheFolders, is_cache_file
from distopt.usercode.code import Code
from distopt.usercode.ownership import in_a_library
from distopt.usercode.watching import Activity

_MOST_INPUTS = 10_000
_OF_THE_SYSTEM = "/bin /dev /etc /lib /lib64 /proc /run /sbin /sys /usr".split()  # noqa: SIM905


class FileTracker:
    def __init__(self, results: Path, warn: Callable[[str], None]) -> None:
        self._results, self._warn = results, warn
        self._observed = Observed.read(results)
        self._identities = inputs.identities_of(self._observed.inputs, self._observed.identities)
        self._started = time.time()
        self._ours = [results.resolve(), Path(__file__).parents[1]]
        with suppress(OSError):
            self._ours.append(scratch_folder())
        self._seen: dict[str, set[str]] = defaultdict(set)
        self._writers: dict[str, Hashable] = {}
        self._caches: dict[Path, CacheFolders] = {}
        self._warned: set[str] = set()

    def announce_changes(self, pairings: list[Pairing]) -> None:
        """Changes of a costly function have their own message, which counts its evaluations."""
        codes = (
            p.method_codes if p.problem.spec.costly or p.problem.same_as else p.codes
            for p in pairings
        )
        for code in {c.written: c for own in codes for c in own.values()}.values():
            if code.changed:
                self._warn(
                    f"{min(code.changed)}, which {code.reference} reads, has changed since the "
                    "first run in this results folder. The trials that use it therefore count as "
                    "new trials."
                )

    def record(self, pairing: Pairing, activity: Activity, worker: Hashable | None = None) -> None:
        """`worker` is None if no other worker was running at the same time."""
        seen = sum(len(self._seen[code.written]) for code in pairing.codes.values())
        if seen > 10 * _MOST_INPUTS:  # The code makes new files all the time.
            self._seen.clear()
            self._writers.clear()
        news = [self._note_inputs(pairing, code, activity) for code in pairing.codes.values()]
        if any(news):
            self._observed.write(self._results)
        if worker is not None:
            self._note_clash(pairing, activity, worker)

    def with_constraints_in_order(self, pairing: Pairing, row: Evaluation) -> Evaluation:
        """Each evaluation may run in another process, so only the driver can match their keys."""
        names = row.constraint_names
        if names is None or row.constraints is None or row.equalities is None:
            return row
        orders, key = self._observed.constraint_names, pairing.problem.function_id
        if key not in orders:
            orders[key] = names
            self._observed.write(self._results)
        order, split = orders[key], len(row.constraints)
        return row._replace(
            constraints=row.constraints[places_in(names[:split], order[:split])],
            equalities=row.equalities[places_in(names[split:], order[split:])],
            constraint_names=order if len(order) == len(names) else names,
        )

    def caution(self, subject: str, trial_id: str, message: str) -> None:
        """Warn, and store the message for reports."""
        self.warn_once(subject, message)
        if trial_id not in self._observed.cautions:
            self._observed.cautions[trial_id] = message
            self._observed.write(self._results)

    def warn_once(self, subject: str, message: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            self._warn(message)

    def _note_inputs(self, pairing: Pairing, code: Code, activity: Activity) -> bool:
        known = self._observed.inputs.setdefault(code.written, {})
        before = set(known)
        if not known:
            known |= inputs.listed(code.identities)
        outputs = activity.written | activity.added_to
        for file in (activity.read - self._seen[code.written]) | outputs:
            self._seen[code.written].add(file)
            path, name = Path(file), inputs.name_of(Path(file), code.folder)
            if not os.path.isfile(path) or path.resolve() in code.digests:
                continue
            with suppress(OSError):
                if file in outputs:
                    known.pop(name, None)
                elif name not in known and len(known) < _MOST_INPUTS and self._is_input(path, code):
                    known[name] = inputs.state_of(
                        code.folder, name, self._identities, code.text_use
                    )
                    self._note_late_change(pairing, code, path)
        return known.keys() != before

    def _note_late_change(self, pairing: Pairing, code: Code, path: Path) -> None:
        """Code that was declared unchanged may first run long after the declaration."""
        if path.stat().st_mtime > self._observed.declared.get(code.written, math.inf):
            name = inputs.name_of(path, code.folder)
            caution = (
                f"{code.reference} reads {name}, which was modified after you used "
                "--keep-evaluations. If that changed the function's results, the stored results "
                "mix two functions. In that case, use a new results folder."
            )
            self.caution(name, pairing.trial_id(0), caution)

    def _is_input(self, path: Path, code: Code) -> bool:
        """A file that has changed during the run is taken for the output of some program."""
        return path.stat().st_mtime <= self._started and self._is_users(path, code)

    def _is_users(self, path: Path, code: Code) -> bool:
        if code.folder not in self._caches:
            self._caches[code.folder] = CacheFolders(code.folder)
        if is_cache_file(str(path)) or str(path) in self._caches[code.folder]:
            return False
        if in_a_library(str(path)):
            return False
        if any(map(path.is_relative_to, self._ours)):
            return False
        # A hidden folder that the experiment does not stand in holds some library's settings.
        beyond = Path(os.path.relpath(path, code.folder)).parts
        return ".." not in beyond or not (
            any(part[0] == "." and part != ".." for part in beyond[:-1])
            or any(map(path.is_relative_to, _OF_THE_SYSTEM))
        )

    def _note_clash(self, pairing: Pairing, activity: Activity, worker: Hashable) -> None:
        code = next(iter(pairing.codes.values()))
        shared = pairing.problem.spec.workdir != "private"
        for written in sorted(activity.written):
            path = Path(written)
            another = self._writers.setdefault(written, worker) != worker
            at_risk = another or (shared and path.is_relative_to(code.folder))
            if at_risk and self._is_users(path, code) and not _is_our_output(path):
                break
        else:
            return
        caution = (
            f"{code.reference} writes {inputs.name_of(path, code.folder)}, and all workers share "
            "that file. If your code reads the file back, it may get the result for another "
            "worker's point. Give the problem `workdir: private`, and write to relative paths."
        )
        self.caution(code.reference, pairing.trial_id(0), caution)


def _is_our_output(path: Path) -> bool:
    """A log that the run's own output is sent to."""
    with suppress(OSError):
        return any(os.path.samestat(path.stat(), os.fstat(stream)) for stream in (1, 2))
    return False
