"""Kernel weights and the smoothers built on them."""
