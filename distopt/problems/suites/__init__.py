"""Families of problems that are chosen by `id`, a file for each."""
