"""What happens in a worker: running jobs, their clock, and the crash record."""
