"""What a difference is like: its size, its features, and the sets that stand out."""
