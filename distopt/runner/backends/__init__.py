"""The places where tasks run."""
