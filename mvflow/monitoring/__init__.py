"""Watching data that grow: windows of time, and what changed since the last run."""
