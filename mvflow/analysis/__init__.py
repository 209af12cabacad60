"""One analysis of one dataset, from its plan to its results."""
