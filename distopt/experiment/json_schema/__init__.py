"""A JSON Schema of the experiment file, so that editors can complete and check its keys."""
