"""Real measurements, simulations and reanalyses, with the facts that their manifest records."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from mimetic_engine import helmholtz

DATA = Path(__file__).parents[3] / "shared/data"
if not (DATA / "manifest.json").exists():
    pytest.skip("the public test data are not beside this checkout", allow_module_level=True)

MANIFEST = json.loads((DATA / "manifest.json").read_text())
FACTS = {entry["file"]: entry["facts"] for entry in MANIFEST["fields"] + MANIFEST["flows"]}
FLOWS = DATA / "flows"

pytestmark = pytest.mark.filterwarnings("ignore::mimetic_engine.errors.MimeticWarning")


def has_a_value_at_every_valid_sample(flow):
    valid = flow.to_xarray()["status"].values > 0
    members = (flow.field, flow.divergent, flow.rotational, flow.vorticity, flow.velocity_potential)
    return all(np.isfinite(member[..., valid]).all() for member in members)


@pytest.mark.parametrize("name", [entry["file"] for entry in MANIFEST["fields"]])
def test_an_export_is_read_and_decomposed(name):
    facts, flow = FACTS[name], helmholtz(DATA / name)
    samples = flow.summary["samples"]
    assert (samples["rows"], samples["valid"]) == (facts["rows"], facts["valid_vectors"])
    assert samples["mean"][:2] == approx([facts["mean_u"], facts["mean_v"]], rel=1e-5, abs=1e-8)
    assert flow.divergence.size == facts["rows"]
    assert has_a_value_at_every_valid_sample(flow)
    assert sum(flow.summary["energy"].values()) == approx(1, abs=5e-3)
    json.dumps(flow.summary, allow_nan=False)


def test_winds_in_two_files():
    facts = FACTS["flows/winds-u.nc"]
    flow = helmholtz([FLOWS / "winds-u.nc", FLOWS / "winds-v.nc"])
    summary = flow.summary
    assert (summary["frames"], summary["betti"], flow.warnings) == (12, [1, 0, 1], [])
    assert summary["samples"]["valid"] == facts["valid"]
    assert summary["samples"]["mean"] == approx(facts["mean"], rel=1e-5)
    for part in ("divergent", "rotational"):
        assert summary["series"]["rms"][part][0] == approx(facts[f"rms_{part}"], rel=5e-3)
    psi = flow.to_xarray()["streamfunction"]
    assert (psi.shape, psi.units) == ((12, 73, 144), "m2 s-1")


def test_the_potentials_are_those_of_windspharm():
    u, v, psi, chi = (
        np.load(FLOWS / f"windspharm/{name}.npy")
        for name in ("u", "v", "streamfunction", "velocity-potential")
    )
    lat, lon = np.linspace(90, -90, 73), np.arange(144) * 2.5
    flow = helmholtz({"lon": lon, "lat": lat, "u": u, "v": v}, radius=6.3712e6)
    expected = FACTS["flows/windspharm/u.npy"]["rms_divergent"]
    assert (flow.summary["rms"]["divergent"], flow.warnings) == (approx(expected, rel=5e-3), [])
    for ours, theirs in ((flow.streamfunction, psi), (flow.velocity_potential, chi)):
        assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(theirs)


def test_periodic_turbulence():
    facts = FACTS["flows/periodic-turbulence.nc"]
    summary = helmholtz(FLOWS / "periodic-turbulence.nc", periodic=["x", "y"]).summary
    assert summary["samples"]["mean"][:2] == approx(facts["mean"][:2], rel=1e-5)
    for part in ("divergent", "rotational"):
        assert summary["rms"][part] == approx(facts[f"rms_{part}"], rel=5e-3)
    assert summary["rms"]["harmonic"] == approx(np.hypot(*facts["mean"][:2]), rel=5e-3)


def test_a_davis_jet():
    pytest.importorskip("lvpyio")
    facts, flow = FACTS["flows/davis-jet.vc7"], helmholtz(FLOWS / "davis-jet.vc7")
    assert flow.summary["samples"]["valid"] == facts["valid"]
    assert flow.summary["samples"]["mean"][:2] == approx(facts["mean"], rel=1e-5)
    assert has_a_value_at_every_valid_sample(flow)


def test_an_aerofoil_on_its_mesh():
    facts = FACTS["flows/su2-aerofoil.csv"]
    flow = helmholtz(FLOWS / "su2-aerofoil.csv", mesh=FLOWS / "su2-aerofoil.su2")
    wall = next(loop for loop in flow.summary["loops"] if loop["hole"])
    assert flow.summary["measure"] == approx(facts["area"], rel=1e-5)
    assert wall["circulation"] == approx(facts["circulation_wall_velocity"], rel=0.01)
    assert abs(wall["flux"]) < 0.01 * abs(wall["circulation"])
    assert has_a_value_at_every_valid_sample(flow)


def test_a_microchannel():
    facts = FACTS["flows/comsol-microchannel.txt"]
    flow = helmholtz(FLOWS / "comsol-microchannel.txt", order=1)
    samples = flow.summary["samples"]
    assert (samples["rows"], samples["valid"]) == (facts["rows"], facts["valid"])
    assert samples["mean"][:2] == approx(facts["mean"], rel=1e-5)
    per_mm2 = {"mm²": 1, "m²": 1e6}[flow.summary["units"]["measure"]]
    assert flow.summary["measure"] * per_mm2 == approx(facts["area_mm2"], rel=0.03)
    assert has_a_value_at_every_valid_sample(flow)


@pytest.mark.slow
def test_an_openfoam_channel():
    pytest.importorskip("vtkmodules")
    facts, summary = (
        FACTS["flows/openfoam-channel/3/U"],
        helmholtz(FLOWS / "openfoam-channel/3/U", order=1).summary,
    )
    assert (summary["samples"]["valid"], summary["measure"]) == (facts["cells"], approx(16))
    assert summary["samples"]["mean"] == approx(facts["mean_over_cells"], rel=1e-4)
