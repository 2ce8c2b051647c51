"""Ours against the rivals on the same work. Run with `make bench`."""
