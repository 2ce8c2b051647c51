"""Running trials: the worker's task, the driver and the backends."""
