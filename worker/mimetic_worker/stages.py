"""The stages of a job that its worker acts on."""

STEPPING = "t = "
"""How the stage of a run in time begins. Such a job stops by itself before the time limit."""
GRACE_SECONDS = 120
"""What it then has beyond that limit, to end its step and to write its results."""
