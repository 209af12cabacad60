"""Statistic forms, resampling schemes, p-values, multiplicity corrections and effect sizes."""
