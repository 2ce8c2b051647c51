"""The driver's part in running costly problems. The workers' part is in `worker/costly/`."""
