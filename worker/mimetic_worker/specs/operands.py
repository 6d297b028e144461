"""What kind of form each term of an expression is, so that a wrong one is refused unseen."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import reduce

from mimetic_engine.errors import InputError
from mimetic_engine.forms.vector_calculus import VECTOR_OPERATORS, in_exterior_terms
from mimetic_worker.specs.base import unknown
from mimetic_worker.specs.expression import ALONG_VECTOR, ONTO_BOUNDARY, Term, refuse_at


@dataclass(frozen=True)
class Operand:
    degree: int
    dimension: int
    dual: bool = False
    """On the dual grid, and so outer; or else primal and inner."""
    parts: tuple[frozenset[str], ...] = ()
    """The boundary parts that it has been traced onto."""
    joined: bool = True
    """Whether the elements agree on the cells that they share, so that d of it is exact."""
    lost: int = 0
    """The powers of h that its error has lost to derivatives that were not exact."""

    @property
    def place(self) -> str:
        names = [" + ".join(sorted(part)) or "the boundary" for part in self.parts]
        return " of ".join(reversed(names)) or "the domain"


@dataclass(frozen=True)
class Operands:
    degrees: Mapping[str, int]
    dimension: int
    boundaries: Collection[str] | None

    def of(self, term: Term) -> Operand:
        if term.operation in ("number", "form"):
            return Operand(self.degrees[term.words[0]] if term.words else 0, self.dimension)
        if term.operation in ("sum", "wedge"):
            return self._combined(term)
        if term.operation in ALONG_VECTOR:
            return self._along_vector(term)
        a, names = self.of(term.arguments[0]), [term.operation]
        if term.operation in VECTOR_OPERATORS:
            try:
                names = in_exterior_terms(term.operation, a.degree, a.dimension)[1]
            except InputError as error:
                refuse_at(term.column, str(error))
        for name in names:
            a = self._applied(name, term, a)
        return a

    def _along_vector(self, term: Term) -> Operand:
        (u, a), name = map(self.of, term.arguments), term.operation
        if u.parts != a.parts:
            refuse_at(term.column, f"one form lives on {u.place}, and the other on {a.place}")
        if u.degree != 1:
            detail = f"in {name}(u, a) the vector u comes first, and is a 1-form"
            refuse_at(term.column, f"{detail}; this one is a {u.degree}-form")
        if name == "interior" and a.degree == 0:
            refuse_at(term.column, "interior of a 0-form is zero; leave the term out")
        lost = max(u.lost, a.lost + (name == "lie" and not a.joined))
        lost += name == "lie" and a.degree > 0
        degree = a.degree - (name == "interior")
        return replace(a, degree=degree, dual=a.dual != u.dual, joined=True, lost=lost)

    def _applied(self, name: str, term: Term, a: Operand) -> Operand:
        if name in ONTO_BOUNDARY:
            return self._traced(term, a)
        if name in ("primal", "dual"):
            return replace(a, dual=name == "dual")
        if name == "star":
            return replace(a, degree=a.dimension - a.degree, dual=not a.dual, joined=False)
        if name == "laplace":
            if a.dimension == 0:
                refuse_at(term.column, "there is no Laplacian on points")
            lost = 1 if a.degree == 0 and a.joined else 2
            return replace(a, joined=False, lost=a.lost + lost)
        if name == "d":
            if a.degree == a.dimension:
                refuse_at(term.column, f"d of a {a.degree}-form is zero on {a.place}: top degree")
            return replace(a, degree=a.degree + 1, joined=True, lost=a.lost + (not a.joined))
        if a.degree == 0:
            refuse_at(term.column, f"{name} of a 0-form is zero; leave the term out")
        if name == "adjoint_codiff" and a.dual:
            refuse_at(term.column, "adjoint_codiff needs the primal grid; write primal(…) in it")
        if term.words not in ((), ("absolute",), ("relative",)):
            refuse_at(term.column, "after its form adjoint_codiff takes `absolute` or `relative`")
        return replace(a, degree=a.degree - 1, joined=name != "codiff", lost=a.lost + 1)

    def _combined(self, term: Term) -> Operand:
        forms = [part for part in term.arguments if part.operation != "number"]
        operands = [self.of(part) for part in forms or term.arguments]

        def combine(a: Operand, pair: tuple[Operand, Term]) -> Operand:
            b, column = pair[0], pair[1].column
            if a.parts != b.parts:
                refuse_at(column, f"one form lives on {a.place}, and the other on {b.place}")
            both = replace(a, joined=a.joined and b.joined, lost=max(a.lost, b.lost))
            if term.operation == "wedge":
                if a.degree + b.degree > a.dimension:
                    what = f"the wedge of a {a.degree}-form and a {b.degree}-form"
                    refuse_at(column, f"{what} is zero: {a.place} is {a.dimension}D")
                return replace(both, degree=a.degree + b.degree, dual=a.dual != b.dual)
            if a.degree != b.degree:
                refuse_at(column, f"a {a.degree}-form and a {b.degree}-form cannot be added")
            if a.dual != b.dual:
                refuse_at(
                    column,
                    "an inner form on the primal grid and an outer form on the dual grid cannot be "
                    "added. Is a star missing? If not, convert one with primal(…) or dual(…)",
                )
            return both

        result = reduce(combine, zip(operands[1:], forms[1:], strict=False), operands[0])
        if term.operation == "sum" and len(forms) < len(term.arguments) and result.degree:
            refuse_at(term.column, f"a number and a {result.degree}-form cannot be added")
        return result

    def _traced(self, term: Term, a: Operand) -> Operand:
        normal = term.operation == "normal"
        if normal and a.degree == 0:
            refuse_at(term.column, "a 0-form has no normal part; for its slope take normal(d(…))")
        if not normal and a.degree == a.dimension:
            refuse_at(
                term.column,
                f"the trace of a {a.degree}-form is zero on {a.place}: top degree. "
                "For its values on the boundary, write trace(star(…))",
            )
        for name in term.words:
            if not a.parts and self.boundaries is not None and name not in ("*", *self.boundaries):
                refuse_at(term.column, unknown("boundary", name, self.boundaries))
        return replace(
            a,
            degree=a.degree - normal,
            dimension=a.dimension - 1,
            parts=(*a.parts, frozenset(() if "*" in term.words else term.words)),
            joined=a.joined and not normal,
        )
