"""Users' files for workers that share no disk with the driver."""

import hashlib
import io
import json
import os
import shutil
import tarfile
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from distopt.errors import InputError
from distopt.system.scratch import scratch_folder
from distopt.usercode.code import Code, SavedCode
from distopt.usercode.data import MAX_FILES
from distopt.usercode.finding import is_environment_or_results

MAX_BYTES = 500_000_000
_CONTENTS = ".contents"


@dataclass(frozen=True)
class ShippedFiles:
    digest: str
    fetch: Callable[[], bytes] = field(compare=False)

    def unpacked(self) -> Path:
        """The first worker on a machine unpacks it. Later ones replace what was cleaned away."""
        folder = scratch_folder() / f"files-{self.digest}"
        with suppress(OSError, ValueError):
            if all(
                (folder / name).exists() for name in json.loads((folder / _CONTENTS).read_bytes())
            ):
                return folder
        staging = Path(tempfile.mkdtemp(dir=folder.parent))
        try:
            with tarfile.open(fileobj=io.BytesIO(self.fetch())) as archive:
                archive.extraction_filter = getattr(tarfile, "data_filter", None)
                archive.extractall(staging)
                names = archive.getnames()
            (staging / _CONTENTS).write_text(json.dumps(names))
            for name in [*(name for name in names if not (folder / name).exists()), _CONTENTS]:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                if (staging / name).is_dir():
                    (folder / name).mkdir(exist_ok=True)
                else:
                    (staging / name).replace(folder / name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        return folder


def pack(codes: Collection[Code]) -> tuple[str, bytes] | None:
    """The folders of the experiment and of its code, each file under its full path.

    An empty folder is sent only if it is listed under `data`.
    """
    saved = [code for code in codes if isinstance(code, SavedCode) and code.digests]
    folders = {code.folder for code in saved} | {code.file.parent for code in saved if code.file}
    files = {path for code in saved for path in code.digests}
    files |= {path for c in codes for path in c.digests if path.is_relative_to(c.folder)}
    if not files:
        return None
    size = 0
    for folder in sorted(folders):
        for file in files_under(folder):
            size += file.stat().st_size
            files.add(file)
            if size > MAX_BYTES or len(files) > MAX_FILES:
                raise InputError(
                    f"distopt sends {folder} to the cluster with your code, but the files exceed "
                    f"the limit of {MAX_BYTES // 10**6} MB or {MAX_FILES:,} files. Move the "
                    "experiment to a folder of its own, and keep large data where the workers can "
                    "read it."
                )
    buffer, digest = io.BytesIO(), hashlib.sha256()
    with tarfile.open(fileobj=buffer, mode="w", dereference=True) as archive:
        for file in sorted(files):
            archive.add(file, str(file.relative_to(file.anchor)))
            # By content, so that a file that was only touched makes no new copy.
            with file.open("rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
            digest.update(ascii((str(file), os.access(file, os.X_OK))).encode())
        for folder in sorted({(c.folder / n).resolve() for c in codes for n in c.data_folders}):
            archive.add(folder, str(folder.relative_to(folder.anchor)), recursive=False)
            digest.update(ascii(str(folder)).encode())
    return digest.hexdigest()[:20], buffer.getvalue()


def files_under(folder: Path) -> Iterator[Path]:
    """All but hidden files, caches, environments and results."""
    for parent, folders, names in os.walk(folder):
        if parent != str(folder) and is_environment_or_results(Path(parent)):
            folders.clear()
            continue
        folders[:] = [name for name in folders if name[0] != "." and name != "__pycache__"]
        yield from filter(Path.is_file, (Path(parent, name) for name in names if name[0] != "."))
