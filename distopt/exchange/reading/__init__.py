"""From the files of another tool to runs. Each format has a module with `recognises` and `read`."""
