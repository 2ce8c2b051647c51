"""Evaluating constraints, and judging points by them."""
