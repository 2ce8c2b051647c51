"""Compare optimisation methods on your cores or a Ray cluster."""
