"""A reaction that varies, made positive by a slight shift so that one definite solve inverts it.

At top degree the unknown is then `w = c u`, which leaves `(K⁻¹σ, τ) + (dσ / c, dτ)` for the flux.
Iterating round the shift is the augmented Lagrangian method (Fortin and Glowinski, 1983).
"""

from dataclasses import dataclass

from mimetic_engine.arrays import Array
from mimetic_engine.solvers.mixed import NO_DATA, BoundaryData, Mixed, MixedLaplacian
from mimetic_engine.spaces.mass import Mass

SHIFT = 1e-3
"""In units of the least coefficient over the squared diameter: far below every eigenvalue."""
MOST_STEPS = 10


@dataclass(frozen=True)
class RaisedReaction:
    """Inverts the operator whose reaction is `shift` above the true one.

    Attributes:
        laplacian: Its reaction is 1, and its inner product holds the raised one; at top degree,
            its reciprocal.
        mass: The plain inner product.
        shift: What was added.
    """

    laplacian: MixedLaplacian
    mass: Mass
    shift: float

    def solve(self, load: Array, data: BoundaryData = NO_DATA) -> Mixed:
        """Solve for one load."""
        if not self.laplacian.mixed:
            return self.laplacian.solve(load, data)
        answer = self.laplacian.solve_top(self.mass.solve(load), data)
        reciprocal = self.laplacian.hodge.mass(self.laplacian.degree)
        return answer._replace(u=self.mass.solve(reciprocal @ answer.u))

    def without_shift(self, load: Array, data: BoundaryData) -> Mixed | None:
        """Solve with the true reaction, or return None if the corrections shrink too slowly.

        They tend to the load's part in the true operator's kernel, over the shift. That is dropped.
        """
        first = self.solve(load, data)
        total = step = first.u
        size = last = self.mass.norm(step)
        if not (self.shift and size):
            return first
        for count in range(2, MOST_STEPS):
            before, step = step, self.solve(-self.excess(step)).u
            total, change = total + step, self.mass.norm(step - before)
            left = self.mass.norm(step)
            vanishing = count > 2 and left <= change and change**2 <= 1e-12 * size * last
            if vanishing or change <= 1e-9 * left + 1e-13 * size:
                dropped = self.shift * step * (left > change)
                u = total - count / self.shift * dropped
                answer = self.solve(load - self.mass @ dropped - self.excess(u), data)
                return answer._replace(dropped=dropped)
            last = change
        return None

    def excess(self, u: Array) -> Array:
        """Return the load of the true reaction less that of the raised one."""
        return -self.shift * (self.mass @ u)
