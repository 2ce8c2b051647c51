"""Running trials. The files here are the driver's side, and `job.py` is what both sides share."""
