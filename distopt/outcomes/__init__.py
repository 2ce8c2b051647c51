"""The results that all layers share: statuses, error targets and costly evaluations."""
