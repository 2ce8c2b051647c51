"""The general path of an evaluation, and the two fast paths."""
