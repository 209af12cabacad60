"""Power and level studies, on subsets of a dataset or on synthetic data."""
