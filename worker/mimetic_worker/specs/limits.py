"""How large a job may be."""

from dataclasses import dataclass

from mimetic_engine.formula.parser import MAX_DEPTH, MAX_LENGTH


@dataclass(frozen=True)
class Limits:
    max_order: int = 64
    max_formula_depth: int = MAX_DEPTH
    max_formula_length: int = MAX_LENGTH
    """Characters, in all the formulas of one job together."""
    max_memory: int = 8 * 2**30
    """Bytes, against the estimate."""
    max_cases: int = 200
    """Of one convergence study."""
    max_probes: int = 100_000


DEFAULT_LIMITS = Limits()
