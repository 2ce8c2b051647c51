"""Finding, fingerprinting, loading, watching and shipping a user's code."""
