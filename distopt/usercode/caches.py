"""Recognising the files that Python and libraries cache, which are not the user's own files."""

import os
import re
from pathlib import Path

_CACHE_FILE = re.compile(
    r"""
      .*\.(pyc|nbi|nbc)(\.[0-9]+|\.tmp\.\w+)?   # Python and Numba, also under a temporary name
    | .*-[0-9a-f]{64}-(cache|atime)             # JAX
    | \.lockfile | \.gitignore                  # JAX and joblib put these into a cache folder
    """,
    re.VERBOSE,
)
_JOBLIB_MARKER = "func_code.py"
_FOLDER_VARIABLES = (
    "XDG_CACHE_HOME",
    "NUMBA_CACHE_DIR",
    "MPLCONFIGDIR",
    "JAX_COMPILATION_CACHE_DIR",
    "CUDA_CACHE_PATH",
    "CUPY_CACHE_DIR",
    "TORCHINDUCTOR_CACHE_DIR",
    "TRITON_CACHE_DIR",
)
_DEFAULT_FOLDERS = ("~/.cache", "~/.config/matplotlib", "~/.cupy", "~/.nv", "~/.triton")


def is_cache_file(path: str) -> bool:
    """Whether its name or its neighbours show that it is a cache, wherever it is."""
    parent, name = os.path.split(path)
    return bool(
        _CACHE_FILE.fullmatch(name)
        or "__pycache__" in parent.split(os.sep)
        or name.startswith(_JOBLIB_MARKER)
        or os.path.exists(os.path.join(os.path.dirname(parent), _JOBLIB_MARKER))
    )


class CacheFolders:
    """The folders in which libraries keep their caches, by this process's present environment."""

    def __init__(self, experiment_folder: Path) -> None:
        names = [*filter(None, map(os.environ.get, _FOLDER_VARIABLES)), *_DEFAULT_FOLDERS]
        paths = [os.path.abspath(os.path.expanduser(name)) for name in names]
        # Some libraries resolve symbolic links before they open a file.
        self._folders = {os.path.join(p, "") for p in [*paths, *map(os.path.realpath, paths)]}
        self._experiment = os.path.join(experiment_folder, "")

    def __contains__(self, path: str) -> bool:
        """An experiment that is itself inside a cache folder keeps its own files."""
        in_experiment = path.startswith(self._experiment)
        return any(
            path.startswith(folder) and not (in_experiment and self._experiment.startswith(folder))
            for folder in self._folders
        )
