"""Readers of files that hold a field as values at points, and the writer of such tables."""
