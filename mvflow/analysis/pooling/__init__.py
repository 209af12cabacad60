"""Pooling the evidence of the datasets of one analysis."""
