"""From bytes to cells, numbers and times."""
