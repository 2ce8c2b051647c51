"""Keeping the evaluations of a costly function while its study changes."""
