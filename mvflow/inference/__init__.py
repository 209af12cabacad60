"""Statistic forms, resampling schemes, nulls and multiplicity corrections."""
