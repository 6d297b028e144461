"""Kernels that are written for one order and one grid, and work on a few elements side by side."""
