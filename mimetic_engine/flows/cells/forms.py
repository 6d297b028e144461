"""The results of one frame as forms, which are made only if a file or a probe asks for them."""

from collections.abc import Iterator, Mapping
from functools import cached_property

from mimetic_engine.flows.domain import VECTORS
from mimetic_engine.flows.splitting import Split, Splitter
from mimetic_engine.forms.form import Form
from mimetic_engine.samples.fit import nodal_form


class FrameForms(Mapping[str, Form]):
    """The potentials, the parts, the vorticity and the divergence of one column of a split."""

    def __init__(self, splitter: Splitter, split: Split, column: int) -> None:
        self._splitter, self._split, self._column = splitter, split, column

    @cached_property
    def _forms(self) -> dict[str, Form]:
        complex_, nodal = self._splitter.complex, self._splitter.at_nodes(self._split)
        forms = {}
        for name in (*VECTORS, "vorticity", "divergence"):
            values = nodal[name][self._column]
            scalar = values.ndim == 1
            forms[name] = complex_.form(0, values) if scalar else nodal_form(complex_, 1, values.T)
        return forms | self._splitter.forms(self._split, self._column)

    def __getitem__(self, name: str) -> Form:
        return self._forms[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._forms)

    def __len__(self) -> int:
        return len(self._forms)

    def __bool__(self) -> bool:
        return True
