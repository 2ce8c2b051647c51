"""From the entries under `problems:` and `methods:` to all that they stand for."""
