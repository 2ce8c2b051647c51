"""The method `surrogate`, which chooses each point from models of the earlier results."""
