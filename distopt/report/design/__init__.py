"""The evaluations of a costly problem in the engineer's terms: designs, outputs and margins."""
