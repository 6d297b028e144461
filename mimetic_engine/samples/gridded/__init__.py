"""Samples on a logically rectangular grid: spurious vectors, gaps, noise and smoothing."""
