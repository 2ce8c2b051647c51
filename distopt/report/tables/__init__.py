"""A report's tables, with their cells worded once for every format."""
