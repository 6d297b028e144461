"""`animation.gif` of a job that runs in time."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from mimetic_engine.arrays import Array
from mimetic_engine.forms.form import Form
from mimetic_engine.plots.animation import MOST_FRAMES, Spool, save_animation
from mimetic_engine.plots.fields import animate_fields
from mimetic_engine.plots.look import Look
from mimetic_engine.plots.page import Names, number
from mimetic_engine.plots.panels import Panel, panel_of
from mimetic_engine.stepping.march import Moment
from mimetic_engine.stepping.time import Time


class Film:
    """Sets aside the state at evenly spaced times, or at the first step after each."""

    def __init__(self, time: Time, look: Look) -> None:
        self._time, self._look, self._mark = time, look, -1
        self._intervals = MOST_FRAMES - 1
        self._forms: dict[str, Form] = {}
        self._frames = Spool[tuple[float, dict[str, Array]]]()

    def watch(self, moment: Moment) -> None:
        """Keep this moment, if a frame is due."""
        mark = int((moment.time - self._time.start) / self._time.span * self._intervals + 1e-6)
        if mark > self._mark:
            forms = moment.forms()
            self._mark, self._forms = mark, self._forms or self._shown(forms)
            self._frames.append((moment.time, {name: forms[name].cochain for name in self._forms}))

    def _shown(self, forms: Mapping[str, Form]) -> dict[str, Form]:
        names = [name for name in self._look.show if name in forms]
        usual = "vorticity" if "vorticity" in forms else next(iter(forms))
        return {name: forms[name] for name in names or [usual]}

    def write(self, out: Path) -> list[str]:
        """Write the animation, if there is more than one frame, and name it."""

        def frames() -> Iterator[tuple[str, list[Panel]]]:
            for time, cochains in self._frames:
                forms = {name: self._forms[name].with_cochain(x) for name, x in cochains.items()}
                yield f"t = {number(time, 4)}", [panel_of(*pair) for pair in forms.items()]

        if len(self._frames) < 2:
            return []
        save_animation(animate_fields(frames, Names(), self._look), out / "animation.gif")
        return ["animation.gif"]
