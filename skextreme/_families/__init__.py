"""Families of laws, one file each, with the kernels and starting values that they share."""
