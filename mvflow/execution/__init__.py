"""Running tasks, here or on Dask, with checkpoints and progress."""
