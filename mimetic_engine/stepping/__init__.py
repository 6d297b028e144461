"""Stepping in time: the schemes, and the one loop that drives every equation."""
