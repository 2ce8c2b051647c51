"""Runs Ray's dashboard agent, without its search for modules. See `fast_start` in `private.py`.

This file is a script. Its arguments are the path of the agent's own script, and those for it.
"""

import runpy
import sys
from importlib import import_module

if __name__ == "__main__":
    vars(import_module("ray.dashboard.utils"))["get_all_modules"] = lambda _: []
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
