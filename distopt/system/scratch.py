"""This user's own folder for passing files between processes on one machine."""

import os
import tempfile
from pathlib import Path


def scratch_folder() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else "user"
    folder = Path(tempfile.gettempdir()) / f"distopt-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if isinstance(user, int) and folder.lstat().st_uid != user:
        raise PermissionError(
            f"{folder} belongs to another user. Set TMPDIR to a folder that you own."
        )
    return folder
