"""Tests on paths through the pooled sample."""
