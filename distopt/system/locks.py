"""Finding out whether a disk supports the locks that end with their process."""

import errno
from pathlib import Path

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def can_lock(path: Path) -> bool:
    """It creates the file. Some network disks, such as Lustre without `flock`, cannot lock."""
    try:
        import fcntl
    except ImportError:  # Windows has locks of its own.
        return True
    with path.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _UNSUPPORTED
    return True
