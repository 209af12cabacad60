"""Dask clusters: local, remote, or in a batch queue."""
