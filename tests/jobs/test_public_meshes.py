"""Meshes that other programs wrote, uploaded to a live service."""

import json
from math import pi
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).parents[3] / "shared" / "data"
CIRCULATION = 3.0


@pytest.mark.skipif(not DATA.is_dir(), reason="the public meshes are not beside the checkout")
@pytest.mark.parametrize(
    ("name", "centre", "order"),
    [
        ("channel-cylinder-quad9.msh", (0.2, 0.2), 8),
        ("eccentric-annulus-quad25.msh", (0.1, 0.1), 4),
        ("coaxial-hex27-binary.msh", (0, 0), 2),
    ],
)
def test_a_vortex_about_the_hole_has_its_circulation_recovered(service, name, centre, order):
    manifest = json.loads((DATA / "manifest.json").read_text())
    (facts,) = (entry["facts"] for entry in manifest["meshes"] if entry["file"].endswith(name))
    n = facts["topological_dimension"]
    job = {
        "kind": "decompose",
        "mesh": {"type": "file", "source": str(DATA / "meshes" / name)},
        "order": order,
        "define": {
            "dx": f"x - {centre[0]}",
            "dy": f"y - {centre[1]}",
            "swirl": f"{CIRCULATION / (2 * pi)} / (dx^2 + dy^2)",
        },
        "form": {"degree": 1, "components": ["y - swirl*dy", "x + swirl*dx", "z"][:n]},
    }
    with service.client() as client:
        result = client.run(job)
        # A gradient plus a vortex has no curl, so the other two parts must take up all of it.
        assert np.abs(result.arrays["coexact"]).max() < 1e-10
    found = result.summary
    assert found["betti"] == facts["betti"]
    assert found["measure"] == pytest.approx(facts["measure"]["value"], rel=1e-11)
    assert found["orthogonality"] < 1e-9
    assert np.abs(found["periods"]) == pytest.approx([CIRCULATION], rel=1e-9)
    if n == 2:
        assert sorted(loop["hole"] for loop in found["loops"]) == [False, True]
        assert [loop["circulation"] for loop in found["loops"]] == pytest.approx([CIRCULATION] * 2)
