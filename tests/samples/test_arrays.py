"""Mappings, xarray objects, NPZ, HDF5 and MAT files."""

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

from mimetic_engine.errors import InputError, MimeticWarning
from mimetic_engine.io.fields.reader import describe_samples, read_samples
from tests.samples.labelled import X, Y, check, opened, plane, velocity

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")
U, V = plane()["u"], plane()["v"]
XX, YY = np.meshgrid(X, Y)
STACK = {name: np.stack([plane(k)[name] for k in range(3)]) for name in "uv"}
LAST = {name: np.moveaxis(each, 0, -1) for name, each in STACK.items()}


def array(values, dims=("y", "x"), **attrs):
    return xr.DataArray(values, {"x": X, "y": Y}, dims, attrs=attrs)


SINGLE = {
    "axes": plane(),
    "axes, x first": {"x": X, "y": Y, "u": U.T, "v": V.T},
    "meshgrid": {"X": XX, "Y": YY, "U": U, "V": V},
    "meshgrid, ij": {"x": XX.T, "y": YY.T, "vx": U.T, "vy": V.T},
    "sparse meshgrid": {"x": X[None], "y": Y[:, None], "u": U, "v": V},
    "lists": {name: each.tolist() for name, each in plane().items()},
    "columns": {"x": XX.ravel(), "y": YY.ravel(), "u": U.ravel(), "v": V.ravel()},
    "points": {"points": np.c_[XX.ravel(), YY.ravel()], "velocity": np.c_[U.ravel(), V.ravel()]},
    "vectors first": {"x": X, "y": Y, "velocity": np.stack([U, V]), "p": U},
    "DataArrays": {"u": array(U), "v": array(V.T, ("x", "y"))},
    "DataArrays beside axes": plane() | {"u": xr.DataArray(U, dims=("y", "x"))},
    "a pair of DataArrays": (array(U), array(V)),
    "Dataset": xr.Dataset({"u": array(U), "v": array(V), "p": array(U)}),
    "vector DataArray": xr.concat([array(V), array(U)], "c").assign_coords(c=["v", "u"]),
    "mixed units": {"u": array(U, units="m s-1"), "v": array(100 * V, units="cm/s")},
}


@pytest.mark.parametrize("name", SINGLE)
def test_each_arrangement_gives_the_same_flow(name):
    check(opened(SINGLE[name]))


@pytest.mark.parametrize(
    "source",
    [
        {"x": X, "y": Y, **STACK},
        {"x": XX, "y": YY, **LAST},
        {"x": np.stack([XX] * 3), "y": np.stack([YY] * 3), **STACK},
        {"x": XX.ravel(), "y": YY.ravel(), **{n: a.reshape(3, -1) for n, a in STACK.items()}},
        {"x": X, "y": Y, "velocity": np.stack([STACK["u"], STACK["v"]], axis=-1)},
    ],
)
def test_a_further_axis_makes_frames(source):
    flow = opened(source | {"t": [0, 0.5, 2]})
    check(flow, range(3))
    assert list(flow.times) == [0, 0.5, 2]
    check(opened(source | {"t": [0, 0.5, 2]}, select={"time": 2}), [2])


@pytest.mark.parametrize("times", [[0.0, 1, 2], np.arange(3).astype("M8[D]")])
def test_points_that_each_have_a_time_are_sorted_into_frames(times):
    x, y = np.tile(XX.ravel(), 3), np.tile(YY.ravel(), 3)
    u, v, time = STACK["u"].ravel(), STACK["v"].ravel(), np.repeat(times, XX.size)
    columns = {"x": x, "y": y, "u": u, "v": v, "time": time}
    vectors = {"points": np.c_[x, y], "velocity": np.c_[u, v], "t": time}
    for source in (columns, vectors, xr.Dataset({n: ("obs", a) for n, a in columns.items()})):
        flow = opened(source)
        assert len(flow.times) == 3
        assert (flow.frame(2).values[:, 0] == STACK["u"][2].ravel()).all()


def test_named_dimensions_settle_a_square_array_and_unnamed_ones_warn():
    u, v = velocity(*np.meshgrid(X[:5], Y, indexing="ij"))
    check(opened(xr.Dataset({"u": (("x", "y"), u), "v": (("x", "y"), v)}, {"x": X[:5], "y": Y})))
    with pytest.warns(MimeticWarning, match=r"read as \[y, x\]"):
        check(opened({"x": X[:5], "y": Y, "u": u.T, "v": v.T}))


def test_a_solid_is_space_and_select_cuts_a_plane_from_it():
    z = np.array([0.0, 1, 2])
    solid = {"x": X, "y": Y, "z": z, **STACK, "w": STACK["u"]}
    assert opened(solid).points.shape == (105, 3)
    check(opened(solid, select={"z": 1}), [1])
    across = opened(solid, select={"x": 0})
    assert (across.axis_names, across.component_names) == (("y", "z"), ("v", "w", "u"))


def test_masks_fill_values_zeros_and_flips():
    hole = (XX == 1) & (YY < 10.6)
    for source, options in [
        ({"u": np.ma.array(U, mask=hole)}, {}),
        ({"v": np.where(hole, -7.0, V)}, {"missing": [-7]}),
        ({"u": U * ~hole, "v": V * ~hole}, {"zeros": "masked"}),
        ({"valid": ~hole}, {}),
        ({"bad ones": hole}, {"columns": {"invalid": "bad ones"}}),
    ]:
        assert (opened(plane() | source, **options).frame(0).valid == ~hole.ravel()).all()
    check(opened(plane() | {"v": -V, "y": -Y}, flip=["v", "y"]))
    assert opened(plane(), periodic=["y"]).periodic == (False, True)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"periodic": ["z"]}, "`periodic` names 'z'"),
        ({}, {"flip": ["q"]}, "`flip` names 'q'"),
        ({}, {"radius": 1}, "`radius`"),
        ({}, {"zeros": "no"}, "`zeros`"),
        ({}, {"coordinates": "polar"}, "`coordinates`"),
        ({}, {"field": "B"}, "no vector is 'B'"),
        ({}, {"select": {"level": 1}}, "no dimension; they are 'y', 'x'"),
        ({"y": 10 * Y}, {"coordinates": "lonlat"}, "beyond a pole"),
        ({"x": X[:4]}, {}, "do not fit"),
        ({"v": V[:2]}, {}, "shapes"),
        ({"v": None}, {}, "one component"),
    ],
)
def test_what_is_wrong_is_named(change, options, message):
    with pytest.raises(InputError, match=message):
        opened(plane() | change, **options)


def test_a_meridian_is_known_by_its_names():
    flow = opened({"r": X, "z": Y, "u_r": U, "u_z": V})
    assert flow.coordinates == "axisymmetric"
    check(flow)


def test_hdf5_groups_scales_and_numbered_steps(tmp_path):
    with h5py.File(tmp_path / "steps", "w") as file:
        file["grid/x"], file["grid/y"] = X, Y
        for k, number in enumerate([1, 2, 10]):
            file[f"step{number}/u"], file[f"step{number}/v"] = STACK["u"][k], STACK["v"][k]
            file[f"step{number}/time"] = 0.5 * k
    flow = opened(tmp_path / "steps")
    check(flow, range(3))
    assert list(flow.times) == [0, 0.5, 1]
    with h5py.File(tmp_path / "scales", "w") as file:
        for name in "uv":
            data = file.create_dataset(f"tasks/{name}", data=STACK[name], chunks=(2, 5, 7))
            for axis, (label, values) in enumerate([("t", [1, 2, 3]), ("y", Y), ("x", X)]):
                if name == "u":
                    file.create_dataset(f"scales/{axis}", data=values).make_scale(label)
                data.dims[axis].attach_scale(file[f"scales/{axis}"])
    check(opened(tmp_path / "scales"), range(3))


def cells(*arrays):
    out = np.empty((len(arrays), 1), object)
    for k, each in enumerate(arrays):
        out[k, 0] = each
    return out


def save_73(path, variables):
    """Write what MATLAB's -v7.3 does: reversed axes, and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            return [inner, *(put(inner, *item) for item in value.items())][0]
        if isinstance(value, str):
            made = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
            made.attrs["MATLAB_class"] = np.bytes_("char")
        elif not np.size(value):
            made = group.create_dataset(name, data=np.zeros(2, "u8"))
            made.attrs["MATLAB_empty"] = 1
        elif np.asarray(value).dtype == object:
            store = file.require_group("#refs#")
            refs = [[put(store, str(len(store)), v).ref for v in row] for row in value.T]
            made = group.create_dataset(name, data=np.array(refs, h5py.ref_dtype))
        else:
            made = group.create_dataset(name, data=np.atleast_2d(value).T)
        return made

    with h5py.File(path, "w", userblock_size=512) as file:
        for item in variables.items():
            put(file, *item)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_5(path, variables):
    savemat(path, variables, appendmat=False, do_compression=True)


@pytest.mark.parametrize("save", [save_5, save_73])
def test_mat_files_and_pivlab(save, tmp_path):
    path, empty = tmp_path / "a", np.empty((0, 0))
    save(path, {"data": plane(), "note": "run 7"})
    check(opened(path))
    save(path, {"x": X, "y": Y, **LAST})
    check(opened(path), range(3))

    kinds = np.ones_like(U)
    export = {"x": cells(XX, XX), "y": cells(YY, YY), "units": "[m] respectively [m/s]"}
    for name in "uv":
        export[f"{name}_original"] = cells(*STACK[name][:2])
        export[f"{name}_filtered"] = cells(*STACK[name][1:])
        export[f"{name}_smoothed"] = cells(empty, empty)
    export["typevector_original"] = cells(kinds, kinds * (XX > 0))
    export["typevector_filtered"] = cells(kinds, 2 * kinds)
    save(path, export)
    flow = opened(path)
    check(flow, [1, 2])
    assert (flow.length_unit, flow.value_unit) == ("m", "m/s")
    assert (opened(path, field="original").frame(1).valid == (XX > 0).ravel()).all()

    del flow
    rows = [cells(XX / 2, XX / 2), cells(YY / 2, YY / 2), cells(*STACK["u"][:2] / 4)]
    rows += [cells(*STACK["v"][:2] / -4), cells(kinds, kinds), cells(empty, empty)]
    save(path, {"resultslist": np.hstack(rows).T, "calxy": 2.0, "calu": 4.0, "calv": -4.0})
    check(opened(path), [0, 1])


def test_a_struct_array_is_a_series(tmp_path):
    records = np.array([[tuple(plane(k).values()) for k in range(2)]], [(n, "O") for n in "xyuv"])
    save_5(tmp_path / "a", {"run": records})
    check(opened(tmp_path / "a"), [0, 1])


def test_decompose_reads_one_frame_and_refuses_several(tmp_path):
    path = tmp_path / "stack.npz"
    np.savez(path, x=X, y=Y, t=[0, 1, 2], p=STACK["v"], **STACK)
    with pytest.raises(InputError, match=r"3 frames; `select` one.*\"t\": 0.*`helmholtz`"):
        read_samples(path)
    assert (read_samples(path, select={"t": 1}).values[:, 0] == STACK["u"][1].ravel()).all()
    scalar = read_samples(path, scalar=True, field="p", select={"t": 2})
    assert (scalar.values[:, 0] == STACK["v"][2].ravel()).all()
    assert describe_samples(path)["frames"] == 3
