"""The kind `helmholtz` through the SDK, and labelled arrays in any job."""

import asyncio
import io
from pathlib import Path

import numpy as np
import pytest
import xarray

import mimetic_engine
from mimetic_client import AsyncClient, InputError, JobInputError
from mimetic_client.bundles import bundle, pack
from mimetic_engine.io.fields.sources import resolved
from tests.service import flows

MEMBERS = ("field", "divergent", "rotational", "harmonic", "nondivergent", "vorticity")
MEMBERS += ("divergence", "streamfunction", "velocity_potential")
SQUARE = np.linspace(0, 1, 12)


def shear_on_x_and_y():
    """u = 3y on the dimensions (x, y) of a square. Turned over, it would have no vorticity."""
    u = np.tile(3 * SQUARE, (len(SQUARE), 1))
    velocity = {"u": (("x", "y"), u, {"units": "m/s"}), "v": (("x", "y"), 0 * u, {"units": "m/s"})}
    return xarray.Dataset(velocity, {name: (name, SQUARE, {"units": "m"}) for name in "xy"})


def masked_shear():
    x, y = np.meshgrid(SQUARE, SQUARE)
    hidden = (abs(x - 0.5) < 0.1) & (abs(y - 0.5) < 0.1)
    u = np.ma.array(np.where(hidden, 2.9, 3 * y), mask=hidden)
    return {"x": x, "y": y, "u": u, "v": 0 * x}


SHEARS = {
    "Dataset": (shear_on_x_and_y, 144),
    "DataArrays": (lambda: dict(shear_on_x_and_y().data_vars), 144),
    "DataFrame": (lambda: shear_on_x_and_y().to_dataframe().reset_index(), 144),
    "indexed DataFrame": (lambda: shear_on_x_and_y().to_dataframe(), 144),
    "masked": (masked_shear, 140),
}


@pytest.mark.parametrize("name", SHEARS)
def test_labels_and_masks_are_honoured_by_every_method(client, name):
    make, valid = SHEARS[name]
    flow = client.helmholtz(make(), outputs=["arrays"])
    assert flow.summary["samples"]["valid"] == valid
    np.testing.assert_allclose(flow.vorticity, -3, rtol=1e-6)
    form = {"degree": 1, "samples": {"source": client.upload(make())}}
    job = {"kind": "decompose", "mesh": {"type": "samples"}, "order": 2, "form": form}
    summary = client.run(job | {"outputs": []}).summary
    assert summary["samples"]["valid"] == valid
    assert summary["loops"][0]["circulation"] == pytest.approx(-3, rel=1e-6)


@pytest.mark.parametrize("times", [None, "standard", "360_day"])
def test_the_members_are_the_engines(client, times):
    series = flows.series(3).transpose("x", "time", "y")
    if times:
        series["time"] = xarray.date_range("2001-02-27", periods=3, calendar=times)
    ours, theirs = client.helmholtz(series, outputs=["arrays"]), mimetic_engine.helmholtz(series)
    assert ours.nondivergent.shape == (2, *series["u"].shape)
    np.testing.assert_allclose(ours.vorticity.mean(axis=(0, 2)), [2, 4, 6], rtol=1e-6)
    for name in MEMBERS:
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-9)
    assert ours.summary["series"]["time"] == theirs.summary["series"]["time"]
    dataset = ours.to_xarray()
    xarray.testing.assert_allclose(dataset, theirs.to_xarray(), atol=1e-9)
    xarray.testing.assert_equal(dataset["time"], series["time"])
    assert dataset["vorticity"].attrs["units"] == "s-1"
    with pytest.raises(AttributeError, match="streamfunction"):
        _ = ours.vector_potential


def test_the_asynchronous_client_and_the_picture(service):
    async def main():
        async with AsyncClient(service.url) as client:
            return await client.helmholtz(flows.linear(2, 1), flip="v", periodic=None)

    flow = asyncio.run(main())
    np.testing.assert_allclose([flow.vorticity, flow.divergence], 0, atol=1e-6)
    assert flow.to_xarray()["u_field"].shape == flows.linear()["u"].shape
    flow.plot().savefig(io.BytesIO())


def test_an_array_is_served_as_json(client, http):
    flow = client.helmholtz(flows.linear(), outputs=["arrays"])
    answer = http.get(
        f"/v1/jobs/{flow.job_id}/arrays/field", headers={"Accept": "application/json"}
    )
    np.testing.assert_array_equal(answer.json(), flow.field)


def test_a_mesh_is_a_spec_or_a_path(client):
    mesh = {"type": "box", "bounds": [[-1, 0], [0, 1]], "elements": [2, 2]}
    flow = client.helmholtz(flows.linear(), mesh=mesh, order=2, outputs=[])
    assert flow.summary["measure"] == pytest.approx(1)
    with pytest.raises(InputError, match="there is no file") as caught:
        client.helmholtz(flows.linear(), mesh="absent.msh")
    assert caught.value.pointer == "/mesh/source"


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"periodc": "x"}, "/samples/periodc"),
        ({"edges": "fre"}, "/edges"),
        ({"walls": 1}, "/walls"),
        ({"order": 65}, "/order"),
        ({"outputs": ["matrices"]}, "/outputs/0"),
        ({"mesh": {"type": "disk"}, "walls": ["outer", "inner"]}, "/walls/1"),
        ({"mesh": {"type": "disk", "refine": 20}}, "/mesh"),
    ],
)
def test_the_gateway_points_at_the_field(client, options, pointer):
    with pytest.raises(InputError) as caught:
        client.helmholtz("example:cylinder.txt", **options)
    assert (caught.value.status, caught.value.pointer) == (422, pointer)


@pytest.mark.parametrize(
    ("source", "status", "pointer"),
    [
        ([], 422, "/samples/source"),
        (["example:cylinder.txt", 3], 422, "/samples/source/1"),
        (["example:cylinder.txt", "flow.csv"], 422, "/samples/source/1"),
        (["file:0123"], 404, "/samples/source/0"),
        ("example:../README.md", 422, "/samples/source"),
    ],
)
def test_each_file_of_a_list_is_checked(http, source, status, pointer):
    answer = http.post("/v1/jobs", json=flows.job(source))
    assert (answer.status_code, answer.json()["errors"][0]["pointer"]) == (status, pointer)


def test_a_file_that_is_no_flow_is_named_as_its_user_knows_it(client, tmp_path):
    (path := tmp_path / "notes.txt").write_text("nothing to see\n")
    with pytest.raises(JobInputError, match=r"notes\.txt") as caught:
        client.helmholtz(path)
    assert caught.value.pointer.startswith("/samples")
    assert "mimetic-" not in caught.value.detail


def test_files_of_one_name_keep_the_order_of_their_folders(client, tmp_path):
    for k in (10, 2, 1):
        flows.write_table(tmp_path / f"run{k}/piv.csv", flows.linear(k))
    flow = client.helmholtz(tmp_path.glob("*/piv.csv"), outputs=[])
    assert flow.summary["series"]["rms"]["vorticity"] == pytest.approx([2, 4, 20])


@pytest.mark.parametrize(
    ("given", "fields"),
    [(".", ["1/U", "2/U"]), ("a.foam", ["1/U", "2/U"]), ("2", ["2/U"]), ("2/U", ["2/U"])],
)
def test_an_openfoam_case_travels_with_its_mesh(tmp_path, given, fields):
    for name in ("1/U", "2/U", "constant/polyMesh/faces", "a.foam"):
        (tmp_path / "case" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "case" / name).write_text("\nFoamFile {}")
    pack(*bundle(tmp_path / "case" / given), tmp_path / "sent.zip")
    opened = resolved(tmp_path / "sent.zip")
    case = Path(opened.content)
    assert (case / "constant/polyMesh/faces").exists()
    assert sorted(str(path.relative_to(case)) for path in case.glob("*/U")) == fields


def test_a_bundle_holds_only_what_lies_inside_it(tmp_path):
    for name in ("case/a.vtu", "case/b.vtu", "outside.vtu"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("data")
    (tmp_path / "case/link.vtu").symlink_to(tmp_path / "outside.vtu")
    sets = "".join(f'<DataSet file="{name}"/>' for name in ("a.vtu", "link.vtu", "../outside.vtu"))
    (tmp_path / "case/all.pvd").write_text(sets)
    assert [path.name for path in bundle(tmp_path / "case/all.pvd")[1]] == ["a.vtu", "all.pvd"]
    assert [path.name for path in bundle(tmp_path / "case")[1]] == ["a.vtu", "all.pvd", "b.vtu"]
    assert bundle(tmp_path / "outside.vtu") is None


def test_a_dataframes_index_labels_the_rows(client):
    table = shear_on_x_and_y().to_dataframe().reset_index().sample(frac=1, random_state=0)
    table["u"] = table["y"] ** 2
    vorticity = client.helmholtz(table, outputs=["arrays"]).to_xarray()["vorticity"].to_series()
    assert (vorticity + 2 * table["y"]).abs().max() < 1e-6
