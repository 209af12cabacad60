"""The monitor: a bounded state that advances a day at a time, and raises incidents."""
