"""Other packages' solvers, seeded, counted and stopped by our objective."""
