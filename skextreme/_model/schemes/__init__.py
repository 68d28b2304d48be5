"""Observation schemes: how extremes were taken from a record, one file each."""
