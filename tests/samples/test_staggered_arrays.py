"""Arakawa C grids as ocean and weather models store them."""

import numpy as np
import pytest
import xarray as xr

from mimetic_engine.errors import InputError
from tests.samples.labelled import opened, velocity

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")
NY, NX = 5, 7
WHOLE, INNER, LEFT, RIGHT = slice(None), slice(1, -1), slice(-1), slice(1, None)


def places(shear):
    """The longitude and latitude of the centres, u's faces, v's faces and the corners."""
    i, j = np.arange(NX + 1.0), np.arange(NY + 1.0)
    found = {}
    for name, (a, b) in {"c": (1, 1), "u": (0, 1), "v": (1, 0), "q": (0, 0)}.items():
        x, y = np.meshgrid((i + a / 2)[: NX + 1 - a], (j + b / 2)[: NY + 1 - b])
        found[name] = 20 + 0.01 * (x - shear * y), 0.01 * (y + shear * x)
    return found


def model(name, shear):
    """A model's output, the faces that it stores, and the full arrays of faces."""
    at = places(shear)
    u, v = velocity(*at["u"])[0], velocity(*at["v"])[1]
    part = {"roms": INNER, "nemo": RIGHT, "mom": RIGHT, "mitgcm": LEFT}.get(name, WHOLE)
    cuts = {"c": np.s_[:], "u": np.s_[:, part], "v": np.s_[part, :], "q": np.s_[part, part]}

    def grid(dims, names):
        return {
            label: (dims[kind], values[cuts[kind]])
            for kind, pair in names.items()
            for label, values in zip(pair.split(), at[kind], strict=True)
        }

    def dataset(dims, names, coordinates):
        arrays = [(dims["u"], u[cuts["u"]]), (dims["v"], v[cuts["v"]])]
        return xr.Dataset(dict(zip(names, arrays, strict=True)), coordinates)

    x, y, xq, yq = at["c"][0][0], at["c"][1][:, 0], at["q"][0][0], at["q"][1][:, 0]
    if name == "plain":
        source = {"lon": at["q"][0], "lat": at["q"][1], "u": u, "v": v}
    elif name == "roms":
        kinds = {"c": "rho", "u": "u", "v": "v", "q": "psi"}
        dims = {kind: (f"eta_{word}", f"xi_{word}") for kind, word in kinds.items()}
        source = dataset(dims, "uv", grid(dims, {k: f"lon_{w} lat_{w}" for k, w in kinds.items()}))
    elif name == "wrf":
        dims = {"c": ("south_north", "west_east"), "u": ("south_north", "west_east_stag")}
        dims["v"] = ("south_north_stag", "west_east")
        source = dataset(dims, "UV", grid(dims, {"c": "XLONG XLAT"}))
        source = source.reset_coords().expand_dims("Time")
    elif name == "nemo":
        dims = dict.fromkeys("uv", ("y", "x"))
        both = dataset(dims, ["vozocrtx", "vomecrty"], {})
        source = [
            both[[label]]
            .assign_coords(grid(dims, {k: "nav_lon nav_lat"}))
            .expand_dims({f"depth{k}": [5.0]})
            for k, label in zip("uv", both, strict=True)
        ]
    elif name == "mom":
        dims = {"u": ("yh", "xq"), "v": ("yq", "xh")}
        axes = {"xh": x, "yh": y, "xq": xq[part], "yq": yq[part]}
        source = dataset(
            dims, ["uo", "vo"], {n: (n, a, {"units": "degrees"}) for n, a in axes.items()}
        )
    else:
        dims = {"c": ("j", "i"), "u": ("j", "i_g"), "v": ("j_g", "i"), "q": ("j_g", "i_g")}
        source = dataset(dims, ["UVEL", "VVEL"], grid(dims, {"c": "XC YC", "q": "XG YG"}))
        for label in ("XC", "XG", "YC", "YG"):
            source[label].attrs["units"] = "degrees_east" if "X" in label else "degrees_north"
    return source, cuts, (v, u)


CASES = [(n, s) for n in ("plain", "roms", "wrf", "nemo", "mitgcm") for s in (0, 0.3)]


@pytest.mark.parametrize(("name", "shear"), [*CASES, ("mom", 0)])
def test_each_convention_gives_the_same_cells_and_faces(name, shear):
    source, cuts, expected = model(name, shear)
    flow, at = opened(source), places(shear)
    frame = flow.frame(0)
    assert flow.coordinates == "lonlat" and flow.layout.sample_shape == (NY, NX)
    np.testing.assert_allclose(flow.corners, np.stack(at["q"], axis=-1), atol=1e-7, rtol=0)
    np.testing.assert_allclose(flow.points, np.stack(at["c"], -1).reshape(-1, 2), atol=1e-7, rtol=0)
    for faces, whole, kind in zip(frame.faces, expected, "vu", strict=True):
        assert (faces[cuts[kind]] == whole[cuts[kind]]).all()
        assert np.isfinite(faces).sum() == whole[cuts[kind]].size
    along, across = velocity(*at["c"])
    turned = (along + 1j * across) * np.exp(1j * np.arctan(shear))
    values = frame.values.reshape(NY, NX, 2)
    np.testing.assert_allclose((values @ [1, 1j])[1:-1, 1:-1], turned[1:-1, 1:-1], atol=1e-4)
    assert frame.valid.all()


def test_faces_point_toward_rising_index():
    u, v = np.ones((NX + 1, NY)), np.full((NX, NY + 1), 2.0)
    frame = opened({"x": np.arange(NX), "y": -np.arange(NY), "u": u, "v": v}).frame(0)
    assert (frame.faces[0] == 1).all() and (frame.faces[1] == -2).all()
    assert (frame.values == [1, 2]).all()


def test_a_models_masked_faces_are_coasts():
    source = model("roms", 0)[0]
    source.u[2, 2:4] = source.v[1:3, 3] = np.nan
    frame = opened(source).frame(0)
    assert np.flatnonzero(~frame.valid).tolist() == [2 * NX + 3]
    assert not frame.faces[1][2, 3:5].any() and not frame.faces[0][2:4, 3].any()


def test_components_on_unrelated_grids_are_refused():
    u, v = model("nemo", 0)[0]
    with pytest.raises(InputError, match="different grids"):
        opened([u, v.assign_coords(nav_lon=v.nav_lon + 5)])
