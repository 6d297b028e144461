"""`fields.vtu`: the result's forms, for ParaView."""

from pathlib import Path

from mimetic_engine.io.vtu import write_vtu
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting


def write(outcome: Outcome, setting: Setting, out: Path) -> list[str]:
    forms = outcome.all_forms
    complex_ = next((form.complex for form in forms.values()), setting.complex)
    by_element = outcome.by_element if complex_.mesh is setting.mesh else {}
    write_vtu(out / "fields.vtu", complex_, forms, by_element)
    return ["fields.vtu"]
