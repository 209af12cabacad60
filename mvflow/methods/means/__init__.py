"""Tests of means, classical and in high dimension."""
