"""One minimisation, with SciPy's arguments and result."""
