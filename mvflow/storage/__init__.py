"""Zarr stores: manifests, atomic swaps, fingerprints and the lock."""
