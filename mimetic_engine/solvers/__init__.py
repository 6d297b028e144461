"""Operators on cochains that are prepared once and then solved for many right-hand sides."""
