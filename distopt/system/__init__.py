"""The machine and the process: files, locks, signals, warnings and installed packages."""
