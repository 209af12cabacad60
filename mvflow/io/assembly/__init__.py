"""From the arrays of several files to one dataset."""
