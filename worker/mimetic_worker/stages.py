"""The stages of a job that its worker acts on."""

SAVING = "saving the run"
"""A run in time has taken its last step, so the time limit lets it finish."""
