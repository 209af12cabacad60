"""Tests on marginal and spatial signs and ranks."""
