"""Formulas as fields: functions of coordinate arrays, as the engine takes them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import takewhile
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError, place
from mimetic_engine.formula.derivative import derivative
from mimetic_engine.formula.graph import OPERATIONS, TIME, Node, ordered, substituted
from mimetic_engine.formula.intervals import Enclosure, enclose, may_be_sharp
from mimetic_engine.formula.scope import SPACE, Scope

_LARGEST_PRODUCT = 16
"""Integer powers up to this one are multiplied out, which is several times faster than `pow`."""


class FormulaField:
    """A field that evaluates one formula for each of its components.

    Call it with one array for each of `coordinates`. It returns a list with an array or a number
    for each component, and these broadcast against one another.

    A value that is not finite raises an InputError that says where, with the component's entry of
    `pointers`. Calls share no state, so that threads may make them at once. With `compiled`, sines
    and cosines come from a kernel, which repays its loading on a large mesh. An `unsteady` field,
    which depends on the time, is called through `at`.
    """

    def __init__(
        self,
        components: Sequence[Node],
        coordinates: Sequence[str] = SPACE,
        *,
        pointers: Sequence[str | None] | None = None,
        what: str = "the formula",
        compiled: bool = False,
    ) -> None:
        self.components = tuple(components)
        self.coordinates = tuple(coordinates)
        self._pointers = tuple(pointers or [None] * len(self.components))
        self._what, self._compiled = what, compiled
        nodes = ordered(self.components)
        self.unsteady = TIME not in coordinates and any(TIME in n.variables for n in components)
        slot = {node: index for index, node in enumerate(nodes)}
        last_use = {argument: node for node in nodes for argument in node.arguments}
        self._constants = [node.number for node in nodes]
        self._inputs = [
            (slot[node], self.coordinates.index(node.value))
            for node in nodes
            if node.operation == "variable" and not self.unsteady
        ]
        self._outputs = [slot[node] for node in self.components]
        self._steps = [
            (
                slot[node],
                _function(node, compiled),
                [slot[a] for a in node.arguments],
                [slot[a] for a in node.arguments if last_use[a] is node and a not in components],
            )
            for node in nodes
            if node.arguments
        ]

    @property
    def pointer(self) -> str | None:
        """The pointer of the job's field that holds all the components, if that is known."""
        if None in self._pointers:
            return None
        steps = zip(*(str(each).split("/") for each in self._pointers), strict=False)
        return "/".join(same[0] for same in takewhile(lambda s: len(set(s)) == 1, steps))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FormulaField):
            return NotImplemented
        return (self.components, self.coordinates) == (other.components, other.coordinates)

    def __hash__(self) -> int:
        return hash((self.components, self.coordinates))

    def at(self, time: float) -> "FormulaField":
        """Return the field as it is at a time."""
        if not self.unsteady:
            return self
        return self.with_components(substituted(self.components, TIME, time))

    def with_components(self, components: Sequence[Node]) -> "FormulaField":
        """Return the field with as many other formulas, whose errors point where these do."""
        return FormulaField(
            components,
            self.coordinates,
            pointers=self._pointers,
            what=self._what,
            compiled=self._compiled,
        )

    def __call__(self, *coordinates: Any) -> list[Any]:
        results = self.unchecked(*coordinates)
        for result, pointer in zip(results, self._pointers, strict=True):
            if not np.isfinite(result).all():
                self._refuse(result, coordinates, pointer)
        return results

    def unchecked(self, *coordinates: Any) -> list[Any]:
        """Evaluate the components as a call does, but let values that are not finite pass."""
        if self.unsteady:
            message = f"{self._what} depends on t, but here it cannot change in time"
            raise InputError(message, self._pointers[0])
        values: list[Any] = list(self._constants)
        for target, axis in self._inputs:
            if axis >= len(coordinates):
                raise InputError(
                    f"{self._what} depends on {self.coordinates[axis]}, "
                    f"but the space has {len(coordinates)} dimension(s)",
                    self._pointers[0],
                )
            values[target] = np.asarray(coordinates[axis], dtype=float)
        with np.errstate(all="ignore"):
            for target, function, arguments, spent in self._steps:
                values[target] = function(*[values[a] for a in arguments])
                for a in spent:
                    values[a] = None
        return [values[a] for a in self._outputs]

    @cached_property
    def may_be_sharp(self) -> bool | None:
        """Whether there can be a jump, a kink or a peak; None if `enclosure` would not tell where.

        It would not for a derived formula, whose terms cancel.
        """
        if not may_be_sharp(self.components):
            return False
        return True if self._what == "the formula" else None

    def enclosure(self, low: Any, high: Any) -> list[Any]:
        """Bound the components on boxes whose corners are `(coordinate, box)`.

        Returns the lower and the upper bounds, `(component, box)`, and on which boxes the field
        may vary on a finer scale than theirs.
        """
        self.unchecked(*low[:, :1])  # Refuses a coordinate that the space lacks.
        boxes = dict(zip(self.coordinates, map(Enclosure, low, high), strict=False))
        lows, highs, sharp = (
            np.array([np.broadcast_to(entry, low.shape[1]) for entry in column])
            for column in zip(*enclose(self.components, boxes), strict=True)
        )
        return [lows, highs, sharp.any(axis=0)]

    def jacobian(self, *coordinates: Any) -> list[list[Any]]:
        """Evaluate the exact derivatives: `[i][j]` is that of component i along coordinate j."""
        values, count = self._slopes(*coordinates), len(self.coordinates)
        return [values[i : i + count][: len(coordinates)] for i in range(0, len(values), count)]

    @cached_property
    def _slopes(self) -> "FormulaField":
        return FormulaField(
            [derivative(node, name) for node in self.components for name in self.coordinates],
            self.coordinates,
            pointers=[pointer for pointer in self._pointers for _ in self.coordinates],
            what=f"the derivative of {self._what}",
            compiled=self._compiled,
        )

    def _refuse(self, result: Any, coordinates: Sequence[Any], pointer: str | None) -> None:
        values, *points = (array.ravel() for array in np.broadcast_arrays(result, *coordinates))
        for first in np.flatnonzero(~np.isfinite(values))[:1]:
            raise InputError(
                f"{self._what} is not finite at {place(axis[first] for axis in points)}: it gives "
                f"{values[first]}; keep singular points out of the domain, or guard them with "
                "where(c, a, b)",
                pointer,
            )


def formula_field(
    *formulas: str | float,
    define: Mapping[str, str | float] | None = None,
    coordinates: Sequence[str] = SPACE,
    time: bool = False,
) -> FormulaField:
    """Make a field from the text of its components.

    Args:
        *formulas: A formula or a number for each component.
        define: Further names that the formulas may use, each a formula or a number.
        coordinates: The names of the field's arguments: x, y and z, or xi, eta and zeta for a map.
        time: Whether the formulas may use the time `t`. The method `at` then fixes it.

    Returns:
        A function of one array for each coordinate, which returns the list of the components.
        Its method `jacobian` gives their exact derivatives.

    Raises:
        InputError: A formula is not valid. The message gives the column and a remedy.

    Examples:
        >>> vortex = formula_field("-k*y/r^2", "k*x/r^2", define={"k": 5})
        >>> [round(float(component), 12) for component in vortex(3.0, 4.0)]
        [-0.8, 0.6]
    """
    scope = Scope(define, time=time)
    return FormulaField([scope.parse(formula, coordinates) for formula in formulas], coordinates)


def _function(node: Node, compiled: bool) -> Callable[..., Any]:
    """Choose the fastest function that computes a node from the values of its arguments."""
    if compiled and node.operation in ("sin", "cos"):
        from mimetic_engine.linalg.jit.trigonometry import COMPILED

        return COMPILED[node.operation]
    if node.operation not in OPERATIONS:
        return partial(node.value.evaluate, node.operation)
    exponent = node.arguments[1].number if node.operation == "^" else None
    if exponent is not None and exponent.is_integer() and abs(exponent) <= _LARGEST_PRODUCT:
        return partial(_integer_power, int(exponent))
    return OPERATIONS[node.operation]


def _integer_power(exponent: int, base: Any, _: Any = None) -> Any:
    if exponent < 0:
        return 1 / _integer_power(-exponent, base)
    if exponent == 1:
        return base
    half = _integer_power(exponent // 2, base)
    return half * half * base if exponent % 2 else half * half
