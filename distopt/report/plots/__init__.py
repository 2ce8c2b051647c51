"""Plots. Each is a function from a report's view to `Plot`s, listed in `gallery`."""
