"""The results folder: its Parquet schema, writing, reading and locking."""
