"""Real exports, with the facts that their manifest records."""

import json
from pathlib import Path

import numpy as np
import pytest

from mimetic_engine.io.fields.reader import describe_samples
from mimetic_server.cli import main

DATA = Path(__file__).parents[3] / "shared/data"
if not (DATA / "manifest.json").exists():
    pytest.skip("the public test data are not beside this checkout", allow_module_level=True)

FACTS = {
    Path(entry["file"]).name: entry["facts"]
    for entry in json.loads((DATA / "manifest.json").read_text())["fields"]
}
pytestmark = pytest.mark.parametrize("name", FACTS)


@pytest.mark.filterwarnings("ignore:.*exactly zero")
def test_the_layout(name):
    facts, found = FACTS[name], describe_samples(DATA / "fields" / name)
    assert (found["layout"], found["distinct_points"]) == (
        facts["layout"],
        facts["distinct_points"],
    )
    assert found.get("grid", []) == list(facts.get("grid_shape", {}).values())
    np.testing.assert_allclose(found["bounds"], list(facts["coordinate_range"].values()), rtol=1e-9)
    stated = [None if " " in unit else unit for unit in facts["units"].values()]
    assert list(found["units"].values()) == stated


def test_the_decomposition_needs_no_option(name, capsys):
    assert main(["decompose", str(DATA / "fields" / name), "--json"]) == 0
    facts, result = FACTS[name], json.loads(capsys.readouterr().out)
    summary = result["summary"]
    samples, norms = summary["samples"], summary["norms"]
    assert (samples["rows"], samples["valid"]) == (facts["rows"], facts["valid_vectors"])
    means = [facts[key] for key in ("mean_u", "mean_v", "mean_w") if key in facts]
    np.testing.assert_allclose(samples["mean"], means, rtol=1e-9, atol=1e-25)
    assert samples["inside"] > 0.95 * samples["valid"]
    assert summary["orthogonality"] < 1e-8
    parts = [norms[part] for part in ("exact", "coexact", "harmonic")]
    assert np.linalg.norm(parts) == pytest.approx(norms["form"])
    assert len(summary["betti"]) == (4 if name == "rectilinear-flow.vtk" else 3)
    if name == "paraview-cylinder.csv":
        assert summary["betti"] == [1, 1, 0]
        assert summary["measure"] == pytest.approx(50 * 40 - np.pi, abs=0.6)
    if name in ("openpiv-nan.txt", "tecplot-stereo-piv.dat"):
        assert any("outliers" in text for text in result["warnings"])
