"""Running trials. Workers use `worker/`, `job.py` and `block_result.py`. The rest is the driver."""
