"""From stored trials to the files of another tool."""
