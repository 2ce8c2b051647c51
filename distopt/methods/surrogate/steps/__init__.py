"""The two ways to choose the next point: a global step, and a local step."""
