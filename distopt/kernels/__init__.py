"""Compiling functions with Numba, and calling other code from them."""
