"""The files of an archive, read into memory. Nothing is unpacked to the disk."""

import bz2
import gzip
import lzma
import posixpath
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from distopt.errors import InputError

MOST_UNPACKED_BYTES = 1_000_000_000
MOST_FILES = 200_000
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)
_UNSUPPORTED = (NotImplementedError, RuntimeError, ValueError)
"""zipfile raises these for passwords and for features that it lacks."""
_CHUNK = 1 << 22
_Files = Iterator[tuple[str, bytes | None]]


def unpacked(path: Path) -> dict[str, bytes | None] | None:
    """The content of each file by its name, or None if `path` is not an archive.

    A link or a device has no content.
    """
    with path.open("rb") as file:
        head = file.read(512)
    opener = next((opener for mark, opener in _OPENERS.items() if head.startswith(mark)), None)
    if head.startswith(b"PK\x03\x04"):
        entries = _of_zip(path)
    elif opener or _is_tar(head):
        entries = _of_stream(path, opener or open)
    else:
        return None
    files: dict[str, bytes | None] = {}
    try:
        for written, content in entries:
            name = posixpath.normpath(written.replace("\\", "/")).lstrip("/")
            if files.setdefault(name, content) != content:
                raise InputError(
                    f"{path}: the archive has two different files named {name}. Unpack it, and "
                    "import the folder."
                )
    except InputError:
        raise
    except (*_DAMAGE, *_UNSUPPORTED) as error:
        raise InputError(
            f"{path}: the archive cannot be read ({error}). Download it again, or unpack it and "
            "import the folder."
        ) from None
    return files


def _is_tar(head: bytes) -> bool:
    """Test the checksum, because COCO's older archives have no magic number."""
    try:
        tarfile.TarInfo.frombuf(head, "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return False
    return True


def _of_zip(path: Path) -> _Files:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        _require_small(path, (member.file_size for member in members))
        for member in members:
            # For other methods, zipfile unpacks more than the size that the archive states.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise NotImplementedError("it uses an unusual kind of compression")
            with archive.open(member) as file:
                yield member.filename, file.read(member.file_size + 1)


def _of_stream(path: Path, opener: Callable[..., Any]) -> _Files:
    with opener(path, "rb") as stream:
        is_tar = _is_tar(stream.read(512))
        # A first pass keeps nothing, so that a huge archive is refused before it fills the memory.
        size = 0
        while chunk := stream.read(_CHUNK):
            _require_small(path, [size := size + len(chunk)])
        stream.seek(0)
        if not is_tar:
            yield path.stem, stream.read()
            return
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            _require_small(path, (member.size for member in archive))  # A file may be sparse.
            for member in (member for member in archive if not member.isdir()):
                file = archive.extractfile(member) if member.isfile() else None
                yield member.name, file.read() if file else None
            # tarfile takes a damaged or missing header for the end of the archive.
            stream.seek(archive.offset)
            if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise tarfile.ReadError("it is incomplete or damaged")


def _require_small(path: Path, sizes: Iterable[int]) -> None:
    total = 0
    for count, size in enumerate(sizes, start=1):
        if (total := total + size) > MOST_UNPACKED_BYTES or count > MOST_FILES:
            raise InputError(
                f"{path}: the archive exceeds the limit of {MOST_UNPACKED_BYTES:,} unpacked bytes "
                f"or {MOST_FILES:,} files. If you trust it, unpack it and import the folder."
            )
