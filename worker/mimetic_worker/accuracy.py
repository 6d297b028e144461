"""How far a discrete form is from a form that a job gives."""

from mimetic_engine.forms.dual import Starred
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.field import FormulaField
from mimetic_worker.blame import blaming
from mimetic_worker.derived import Deriver
from mimetic_worker.setting import Setting


def error(form: Form, known: FormulaField | Form, setting: Setting, at: str) -> dict[str, float]:
    """The distance in L², and in HΛ for a form that d acts on as it stands."""
    with blaming(at):
        l2 = form.distance(known)
        inside = form.complex is setting.complex
        if isinstance(form, Starred) or not inside or form.degree == setting.mesh.dimension:
            return {"l2": l2}
        if isinstance(known, Form):
            slope = form.d().distance(known.d())
        elif (deriver := Deriver(setting, at)).possible:
            nodes = deriver.calculus.d(form.degree, known.components)
            derivative = form.d()
            if not setting.mesh.orientable and len(nodes) == 1:
                return {"l2": l2}
            slope = derivative.distance(deriver.field(nodes, "the derivative of the formula"))
        else:
            return {"l2": l2}
    return {"l2": l2, "hd": (l2**2 + slope**2) ** 0.5}
