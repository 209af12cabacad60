"""Affine-invariant sign and rank tests."""
