"""Fields that change in time: formulas in `t`, and functions with an argument of that name."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mimetic_engine.formula.field import FormulaField
from mimetic_engine.formula.graph import ONE, OPERATIONS, TIME, ZERO, Node, ordered

_MOST_TERMS = 8


def is_unsteady(given: Any) -> bool:
    """Tell whether a field changes in time, or any in a mapping, a list or a dataclass."""
    if isinstance(given, FormulaField):
        return given.unsteady
    if callable(given):
        try:
            parameter = inspect.signature(given).parameters.get(TIME)
        except (TypeError, ValueError):  # numpy's own functions have no signature
            return False
        return parameter is not None and parameter.default is parameter.empty
    return any(map(is_unsteady, _parts(given).values()))


def at_time(given: Any, time: float) -> Any:
    """Return a field as it is at a time, or a mapping, a list or a dataclass of fields."""
    if not is_unsteady(given):
        return given
    if callable(given):
        return given.at(time) if isinstance(given, FormulaField) else partial(given, t=time)
    parts = {key: at_time(part, time) for key, part in _parts(given).items()}
    if isinstance(given, Mapping):
        return parts
    if isinstance(given, list | tuple):
        return getattr(given, "_make", type(given))(parts.values())
    return dataclasses.replace(given, **parts)


def _parts(given: Any) -> Mapping[Any, Any]:
    if isinstance(given, Mapping):
        return given
    if isinstance(given, list | tuple):
        return dict(enumerate(given))
    if dataclasses.is_dataclass(given):
        return {field.name: getattr(given, field.name) for field in dataclasses.fields(given)}
    return {}


def separated(field: Any) -> list[tuple[Callable[[float], float], Any]] | None:
    """Write a field as a short sum `Σ g(t) f(x)`, so that the load of each f is computed once.

    Returns:
        The pairs of g and f; None where the formula has no such form that can be seen.
    """
    if not is_unsteady(field):
        return [(lambda time: 1.0, field)]
    if not isinstance(field, FormulaField):
        return None
    sums = [_products(node) for node in field.components]
    found = [each for each in sums if each is not None]
    factors = list(dict.fromkeys(factor for each in found for factor in each))
    if len(found) < len(sums) or len(factors) > _MOST_TERMS:
        return None
    return [
        (
            partial(_value, ordered([factor])),
            field.with_components([each.get(factor, ZERO) for each in found]),
        )
        for factor in factors
    ]


def _value(nodes: list[Node], time: float) -> float:
    """Evaluate the last of some `ordered` formulas in t, without making any new one."""
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            arguments = [values[argument] for argument in node.arguments]
            if not arguments:
                values[node] = np.float64(time if node.variables else node.value)
            elif node.operation in OPERATIONS:
                values[node] = np.float64(OPERATIONS[node.operation](*arguments))
            else:
                values[node] = np.float64(node.value.evaluate(node.operation, *arguments))
    return float(values[nodes[-1]])


def _products(root: Node) -> dict[Node, Node] | None:
    """Return a formula as a sum of products: each factor in t, with its factor in space."""
    sums: dict[Node, dict[Node, Node]] = {}
    for node in ordered([root]):
        parts = [sums[argument] for argument in node.arguments]
        if TIME not in node.variables:
            pairs = [(ONE, node)]
        elif node.variables == {TIME}:
            pairs = [(node, ONE)]
        elif node.operation == "+":
            pairs = [*parts[0].items(), *parts[1].items()]
        elif node.operation in ("-", "neg"):
            first = parts[0] if node.operation == "-" else {}
            pairs = [*first.items(), *((g, -f) for g, f in parts[-1].items())]
        elif node.operation == "*":
            pairs = [(g * h, f * e) for g, f in parts[0].items() for h, e in parts[1].items()]
        elif node.operation == "/" and len(parts[1]) == 1:
            pairs = [(g / h, f / e) for g, f in parts[0].items() for h, e in parts[1].items()]
        else:
            return None
        total: dict[Node, Node] = {}
        sums[node] = total
        for factor, field in pairs:
            total[factor] = total.get(factor, ZERO) + field
        if len(total) > _MOST_TERMS:
            return None
    return sums[root]
