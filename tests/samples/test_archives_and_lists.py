"""Archives, lists of files, and files that would lead elsewhere or exhaust memory."""

import gzip
import io
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.reader import read_samples
from mimetic_engine.io.meshes.reader import read_mesh
from mimetic_engine.io.paths import NamedPath
from tests.samples.files import saved, write
from tests.samples.labelled import X, Y, check, netcdf, opened, plane, winds

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")


def text(frame, names="xyuv", step=1):
    columns = plane(frame) | dict(zip("xy", np.meshgrid(X, Y), strict=True))
    rows = np.stack([columns[name].ravel() for name in names], axis=1)[::step]
    return "\n".join([",".join(names), *(",".join(map(repr, row)) for row in rows.tolist())])


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def test_any_format_may_lie_in_gzip_or_zip(tmp_path):
    savemat(tmp_path / "a.mat", plane())
    one = netcdf(tmp_path, winds().isel(time=0, level=0))
    files = [text(0).encode(), saved(np.savez, **plane())]
    for data in (*files, one.read_bytes(), (tmp_path / "a.mat").read_bytes()):
        litter = {"__MACOSX/run/._a": "x", "run/.DS_Store": "x", "README.txt": "Run 7"}
        for packed in (gzip.compress(data), zipped({"run/a": gzip.compress(data), **litter})):
            flow = opened(write(tmp_path, packed))
            check(flow)
            samples = read_samples(tmp_path / "field.dat", coordinates=flow.coordinates)
            assert (samples.points == flow.points).all()
    square = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n"
    assert read_mesh(write(tmp_path, zipped({"m.obj": square, **litter}))).element_count == 1


def test_frames_come_in_natural_order_of_their_names(tmp_path):
    frames = {f"Frame{k}.csv": text(k, step=(-1) ** k) for k in (10, 2, 1)}
    stored = [NamedPath(write(tmp_path, t, f"{i}"), n) for i, (n, t) in enumerate(frames.items())]
    check(opened(stored), [1, 2, 10])
    check(opened(write(tmp_path, zipped(frames))), [1, 2, 10])
    with pytest.raises(InputError, match="3 frames"):
        read_samples(tmp_path / "field.dat")


def test_a_bad_file_costs_only_its_frame(tmp_path):
    contents = ["", text(1), text(2, step=2), text(3)]
    paths = [write(tmp_path, each, f"{k}.csv") for k, each in enumerate(contents)]
    flow = opened([*paths, tmp_path / "4.csv"])
    assert flow.frame(3).values[0, 0] == plane(3)["u"][0, 0]
    for index, message in {0: "0.csv: .*empty", 2: "2.csv has another grid", 4: "4.csv"}.items():
        with pytest.raises(InputError, match=message):
            flow.frame(index)


def test_files_may_divide_the_components_and_the_times_at_once(tmp_path):
    late = winds(frames=[2, 3, 4], start="2000-01-03")
    late["time"] = late.time.copy(data=[0.0, 1, 2])
    paths = [
        netcdf(tmp_path, data[[name]], f"{name}{year}.nc")
        for year, data in ((10, late), (9, winds(frames=[0, 1])))
        for name in "vu"
    ]
    flow = opened(paths)
    check(flow, range(10))
    assert flow.times[-1] == "2000-01-05T00:00:00"
    assert flow.layout.coordinates["time"].values.tolist() == [0, 1, 2, 3, 4]
    check(opened(paths, select={"level": 500}), [1, 3, 5, 7, 9])
    check(opened(paths, select={"time": "2000-01-04"}), [6, 7])
    with pytest.raises(InputError, match="do not pair up"):
        opened(paths[:3])
    with pytest.raises(InputError, match="differ in their time"):
        opened([paths[0], netcdf(tmp_path, winds()[["u"]])])


def test_components_may_be_plain_arrays_or_tables(tmp_path):
    check(opened([write(tmp_path, saved(np.save, a), f"{n}.npy") for n, a in plane().items()]))
    check(opened([write(tmp_path, text(0, "xy" + name), name) for name in "uv"]))


@pytest.mark.parametrize("kind", ["nc", "npz"])
def test_memory_does_not_grow_with_the_frames(kind, tmp_path):
    data = np.ones((300, 100, 150), "f4")
    arrays = {"x": np.arange(150), "y": np.arange(100), "u": data, "v": data}
    path = tmp_path / "a.npz"
    if kind == "npz":
        np.savez(path, **arrays)
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    tracemalloc.start()
    flow = opened(path)
    assert all(flow.frame(k).valid.all() for k in range(0, 300, 10))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 3


def test_an_archive_stays_inside_its_folder_and_its_limits(tmp_path, monkeypatch):
    link = zipfile.ZipInfo("a.csv")
    link.external_attr = 0o120777 << 16
    deep = text(0).encode()
    for _ in range(4):
        deep = gzip.compress(deep)
    monkeypatch.setattr("mimetic_engine.io.archives.expansion_limit", lambda size: 1 << 20)
    savemat(tmp_path / "a.mat", {"u": np.zeros(1 << 18)}, do_compression=True)
    for data, message in [
        (zipped({"../a.csv": text(0)}), "leads outside"),
        (zipped({link: str(tmp_path / "other")}), "is a link"),
        (deep, "over 3 deep"),
        (gzip.compress(bytes(2 << 20)), "over 1 MiB"),
        (zipped({"a": bytes(2 << 20)}), "over 1 MiB"),
        ((tmp_path / "a.mat").read_bytes(), "over 1 MiB"),
        (zipped({"a.csv": text(0)})[:-30], "cut short"),
        (saved(np.save, np.array([{}])), "real numbers"),
    ]:
        with pytest.raises(InputError, match=message):
            opened(write(tmp_path, data))


@pytest.mark.parametrize("wrapper", ["HDF5", "NetCDF", "MAT"])
@pytest.mark.parametrize("how", ["link", "storage", "virtual"])
def test_hdf5_never_leads_to_another_file(wrapper, how, tmp_path):
    path, other = tmp_path / "a.nc", str(tmp_path / "other")
    if wrapper == "NetCDF":
        netcdf(tmp_path, winds())
    with h5py.File(path, "a", **({"userblock_size": 512} if wrapper == "MAT" else {})) as file:
        if how == "link":
            file["g/w"] = h5py.ExternalLink(other, "/u")
        elif how == "storage":
            file.create_dataset("g/w", (4,), "f8", external=[(other, 0, 32)])
        else:
            layout = h5py.VirtualLayout((4,), "f8")
            layout[:] = h5py.VirtualSource(other, "u", (4,))
            file.create_virtual_dataset("g/w", layout)
    if wrapper == "MAT":
        with path.open("r+b") as stream:
            stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(InputError, match=r"'g/w' is .* never read"):
        opened(path)


def test_a_huge_declared_shape_and_a_url_are_refused(tmp_path):
    with h5py.File(tmp_path / "a", "w") as file:
        for name in "xyuv":
            file.create_dataset(name, (10**6, 10**6), "f8", chunks=(10, 10))
    with pytest.raises(InputError, match="over the limit"):
        opened(tmp_path / "a")
    with pytest.raises(InputError, match="URL is never fetched"):
        opened(f"file://{tmp_path}/a")
