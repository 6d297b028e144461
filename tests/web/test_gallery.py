"""The examples, as the gallery shows them."""

from pathlib import Path

import numpy as np
import pytest

import mimetic_server
from mimetic_worker.specs import examples
from tests.jobs.support import run


def test_each_example_has_a_picture():
    folder = Path(mimetic_server.__file__).with_name("web") / "gallery"
    assert {path.stem for path in folder.iterdir()} == set(examples()), "run scripts/gallery"
    assert [name for name, job in examples().items() if "plot" not in job.get("outputs", job)] == []


def test_the_made_winds_have_the_divergent_part_that_they_were_given():
    result = run(examples()["winds"])
    assert result["summary"]["frames"] == 5 and not result["warnings"]
    assert result["summary"]["rms"]["divergent"] == pytest.approx(3 * np.sqrt(2 / 3), rel=1e-3)
    assert result["summary"]["samples"]["coordinates"] == "lonlat"
