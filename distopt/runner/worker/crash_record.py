"""Files on a worker's own disk that say, after it has died, what it was doing and had found."""

import faulthandler
import mmap
import os
import pickle
import shutil
import socket
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from distopt.runner.block_result import Outline
from distopt.runner.worker.programs import end_programs
from distopt.system.forks import ENDING_SIGNALS, in_each_child
from distopt.system.scratch import scratch_folder

_SUFFIXES = (".job", ".state", ".dump", ".signal")


@dataclass(frozen=True)
class CrashRecord:
    index: int
    """The place, in its task, of the job that was running."""
    host: str
    outline: Outline | None
    """None until the run state exists."""
    state: bytes
    dump: str
    terminated: bool
    """Whether SIGTERM or SIGINT ended it, which come from outside."""
    workdir: str | None

    @property
    def timed_out(self) -> bool:
        return "Timeout (" in self.dump


def _paths(task: str) -> list[Path]:
    folder = scratch_folder()
    return [folder / f"{task}{suffix}" for suffix in _SUFFIXES]


class CrashRecorder:
    def __init__(self, task: str) -> None:
        self.task, self._paths = task, _paths(task)
        self._stack = ExitStack()
        self._job, self.dump_to, on_signal = (self._open(self._paths[at]) for at in (0, 2, 3))
        self._index = 0
        self._workdir: str | None = None
        faulthandler.enable(self.dump_to, all_threads=False)
        self._stack.callback(faulthandler.disable)
        for number in ENDING_SIGNALS if hasattr(faulthandler, "register") else ():
            faulthandler.register(number, on_signal, all_threads=True, chain=True)
            unregister = partial(faulthandler.unregister, number)
            self._stack.callback(unregister)
            self._stack.enter_context(in_each_child(unregister))

    def begin(self, index: int, workdir: Path | None = None) -> None:
        self._index, self._workdir = index, str(workdir) if workdir else None
        self._write(None)

    def state_buffer(self, outline: Outline, size: int) -> mmap.mmap | bytearray:
        """Memory that is also a file. On a full disk it is memory alone."""
        try:
            self._paths[1].unlink(missing_ok=True)
            with self._paths[1].open("w+b") as file:
                # Written out, because touching a hole in a file on a full disk kills the process.
                file.write(bytes(size))
                file.flush()
                state = mmap.mmap(file.fileno(), size)
        except OSError:
            return bytearray(size)
        self._write(outline)
        return state

    def close(self) -> None:
        with suppress(OSError):
            self._stack.close()
        for path in self._paths:
            path.unlink(missing_ok=True)

    def _open(self, path: Path) -> int:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
        self._stack.callback(os.close, descriptor)
        return descriptor

    def _write(self, outline: Outline | None) -> None:
        with suppress(OSError):
            os.lseek(self._job, 0, os.SEEK_SET)
            os.write(self._job, pickle.dumps((self._index, outline, self._workdir)))


def recover(task: str) -> CrashRecord | None:
    """If the dead task ran on this machine, end its programs, and read and remove its record."""
    try:
        job, state, dump, on_signal = (
            path.read_bytes() if path.exists() else b"" for path in _paths(task)
        )
        for path in _paths(task):
            path.unlink(missing_ok=True)
        index, outline, workdir = pickle.loads(job)
    except (OSError, EOFError, pickle.UnpicklingError):
        return None
    end_programs(task)
    host, text = socket.gethostname(), dump.decode(errors="replace")
    return CrashRecord(index, host, outline, state, text, bool(on_signal), workdir)


def discard(tasks: list[str]) -> None:
    """For tasks that were cancelled. No row names their folders, so those go too."""
    for record in filter(None, map(recover, tasks)):
        if record.workdir:
            shutil.rmtree(record.workdir, ignore_errors=True)
