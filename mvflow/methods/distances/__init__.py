"""Tests on the distances between observations."""
