"""Finding, fingerprinting, loading and shipping a user's code."""
