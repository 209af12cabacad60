"""Readers, the Zarr store, and selection from labelled arrays."""
