"""The domain of scattered points that have no cells."""

from mimetic_engine.flows.scattered.domain import scattered_domain

__all__ = ["scattered_domain"]
