"""Files on a worker's own disk that say, after its death, what it was doing and had found."""

import faulthandler
import mmap
import os
import pickle
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from distopt.runner.job import Optimum
from distopt.scratch import scratch_folder

_SUFFIXES = (".job", ".books", ".dump")


@dataclass(frozen=True)
class CrashRecord:
    index: int
    """The place, in its task, of the job that was running."""
    host: str
    optimum: Optimum
    books: bytes
    dump: str

    @property
    def timed_out(self) -> bool:
        return "Timeout (" in self.dump


def _paths(task: str) -> list[Path]:
    return [scratch_folder() / f"{task}{suffix}" for suffix in _SUFFIXES]


class CrashRecorder:
    def __init__(self, task: str) -> None:
        self._paths = _paths(task)
        self._job = os.open(self._paths[0], os.O_WRONLY | os.O_CREAT, 0o600)
        self.dump_to = os.open(self._paths[2], os.O_WRONLY | os.O_CREAT, 0o600)
        self._index = 0
        faulthandler.enable(self.dump_to, all_threads=False)

    def begin(self, index: int) -> None:
        self._index = index
        self._write(None)

    def books(self, optimum: Optimum, size: int) -> mmap.mmap | bytearray:
        """Memory that is also a file. On a full disk it is memory alone."""
        try:
            self._paths[1].unlink(missing_ok=True)
            with self._paths[1].open("w+b") as file:
                # Written out, because touching a hole in a file on a full disk kills the process.
                file.write(bytes(size))
                file.flush()
                books = mmap.mmap(file.fileno(), size)
        except OSError:
            return bytearray(size)
        self._write(optimum)
        return books

    def close(self) -> None:
        faulthandler.disable()
        for descriptor in (self._job, self.dump_to):
            with suppress(OSError):
                os.close(descriptor)
        for path in self._paths:
            path.unlink(missing_ok=True)

    def _write(self, optimum: Optimum | None) -> None:
        with suppress(OSError):
            os.pwrite(self._job, pickle.dumps((self._index, optimum)), 0)


def recover(task: str) -> CrashRecord | None:
    """Read and remove a dead task's crash record, if it is on this machine."""
    try:
        job, books, dump = (path.read_bytes() if path.exists() else b"" for path in _paths(task))
        for path in _paths(task):
            path.unlink(missing_ok=True)
        index, optimum = pickle.loads(job)
    except (OSError, EOFError, pickle.UnpicklingError):
        return None
    books = books if optimum else b""
    return CrashRecord(
        index, socket.gethostname(), optimum or Optimum(), books, dump.decode(errors="replace")
    )
