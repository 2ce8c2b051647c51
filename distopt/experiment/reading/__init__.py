"""From a file's bytes to text, and to values that know their place."""
