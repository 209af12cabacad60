"""Compiled loops that serve one family of methods."""
