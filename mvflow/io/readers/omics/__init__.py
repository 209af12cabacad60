"""Matrices of samples and features, as laboratories and their programs save them."""
