"""From an analysis to tasks, and from their counts to a table of results."""
