"""`helmholtz` as a user calls it: its options, the shape of its results, and its summary."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

from mimetic_engine import InputError, helmholtz

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")

X, Y = np.meshgrid(np.linspace(-1, 1, 15), np.linspace(0, 3, 12))
SHEAR = {"x": X, "y": Y, "u": Y**2 / 2, "v": 1 + 0 * X}
"""Its vorticity is −y."""


def labelled(length="m", speed="m/s"):
    return xr.Dataset(
        {name: (("y", "x"), SHEAR[name], {"units": speed}) for name in "uv"},
        {"x": ("x", X[0], {"units": length}), "y": ("y", Y[:, 0], {"units": length})},
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ({"edges": "fre"}, "`edges` must be 'open' or 'free', not 'fre'; did you mean 'free'"),
        ({"gaps": True}, "`gaps` must be"),
        ({"order": 0}, "`order` must be a whole number"),
        ({"order": 2.5}, "`order` must be a whole number"),
        ({"radius": -1}, "`radius` must be a positive"),
        ({"radius": 1, "coordinates": "cartesian"}, "`radius` is that of the sphere"),
        ({"periodic": True}, "`periodic` must be a list of axes"),
        ({"missing": ["none"]}, "`missing` must be a list of numbers"),
        ({"select": "level=850"}, "`select` must be a mapping"),
        ({"walls": [1]}, "`walls` must be a list of boundary names"),
        ({"columns": "x y u v"}, "`columns` must be a list"),
        ({"units": {"speed": "m/s"}}, "`units` must be a mapping such as"),
        ({"units": {"length": "km"}, "coordinates": "lonlat"}, "`units` gives a length, but"),
        ({"mesh": 3}, "`mesh` must be a Mesh or a path"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        helmholtz(SHEAR, **options)


@pytest.mark.parametrize("dims", [("y", "x"), ("x", "y")])
def test_xarray_comes_back_on_its_own_coordinates(dims):
    given = labelled().transpose(*dims).isel(y=slice(None, None, -1))
    flow = helmholtz(given)
    found = flow.to_xarray()
    assert flow.rotational.shape == (2, *given["u"].shape)
    assert set(found.coords) == {"x", "y"}
    assert all(found[name].identical(given[name]) for name in "xy")
    xr.testing.assert_allclose(found["vorticity"], 0 * given["u"] - given["y"], atol=1e-8)
    xr.testing.assert_allclose(found["u_nondivergent"], given["u"], atol=1e-8)


def test_rows_keep_their_order():
    table = pd.DataFrame({name: values.ravel() for name, values in SHEAR.items()})
    table = table.sample(frac=1, random_state=0)
    assert helmholtz(table).vorticity == approx(-table["y"].to_numpy(), abs=1e-8)


def test_the_summary_is_plain_and_weighted_by_area():
    summary = helmholtz(SHEAR).summary
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert (summary["measure"], summary["betti"], summary["frames"]) == (approx(6), [1, 0, 0], 1)
    assert summary["rms"]["vorticity"] == approx(3**0.5, rel=1e-3)
    assert summary["series"]["circulation"] == approx([-9], rel=1e-6)
    assert summary["samples"]["mean"] == approx([SHEAR["u"].mean(), 1])
    assert set(summary["units"].values()) == {None}


def test_a_flow_at_rest_has_no_energy():
    flow = helmholtz(SHEAR | {"u": 0 * X, "v": 0 * X}, zeros="valid")
    assert set(flow.summary["energy"].values()) == set(flow.summary["rms"].values()) == {0}
    assert not flow.streamfunction.any()


def test_the_shares_with_free_edges_sum_to_one():
    assert sum(helmholtz(SHEAR, edges="free").summary["energy"].values()) == approx(1)


@pytest.mark.parametrize(
    "length, speed, text, udunits",
    [
        ("m", "m s**-1", ("1/s", "m²/s"), ("s-1", "m2 s-1")),
        ("meters", "meter second-1", ("1/s", "m²/s"), ("s-1", "m2 s-1")),
        ("mm", "m/s", ("m/s/mm", "m/s·mm"), ("m s-1 mm-1", "m s-1 mm")),
        ("px", "px/frame", ("1/frame", "px²/frame"), ("frame-1", "px2 frame-1")),
    ],
)
def test_units_are_products_of_the_given_ones(length, speed, text, udunits):
    flow = helmholtz(labelled(length, speed))
    units, dataset = flow.summary["units"], flow.to_xarray()
    assert (units["vorticity"], units["streamfunction"]) == text
    assert (dataset["vorticity"].units, dataset["streamfunction"].units) == udunits
    assert ("times 1000 are in 1/s" in repr(flow)) == (length == "mm")
    corrected = helmholtz(labelled("km", "knots"), units={"length": length, "value": speed})
    assert (corrected.summary["units"]["vorticity"], corrected.to_xarray()["x"].units) == (
        text[0],
        dataset["x"].units,
    )


@pytest.mark.parametrize(
    "names, standard",
    [
        (("eastward_wind", "northward_wind"), "atmosphere_horizontal_streamfunction"),
        (("eastward_sea_water_velocity", "northward_sea_water_velocity"), None),
    ],
)
def test_a_standard_name_is_given_only_where_it_is_true(names, standard):
    components = {
        letter: (("lat", "lon"), SHEAR[letter], {"standard_name": name, "units": "m s-1"})
        for letter, name in zip("uv", names, strict=True)
    }
    flow = helmholtz(xr.Dataset(components, {"lon": X[0], "lat": Y[:, 0]}))
    assert flow.to_xarray()["streamfunction"].attrs.get("standard_name") == standard


def test_a_result_can_be_pickled_and_says_which_potential_it_has():
    flow = pickle.loads(pickle.dumps(helmholtz(SHEAR)))
    assert flow.to_xarray()["vorticity"].values == approx(-Y, abs=1e-8)
    with pytest.raises(AttributeError, match="see `streamfunction`"):
        _ = flow.vector_potential
