"""The experiment file: reading it, checking it and expanding it into trials."""
