"""Readings over time, as loggers, traffic services and archives of series save them."""
