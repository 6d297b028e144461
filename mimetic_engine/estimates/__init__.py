"""Estimates of a result's error, made without knowledge of the true answer."""
