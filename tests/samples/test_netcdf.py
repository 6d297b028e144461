"""CF NetCDF, as reanalyses and models write it."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from mimetic_client.labelled import as_file
from mimetic_engine.errors import InputError, MimeticWarning
from mimetic_engine.io.inspection import describe_file
from tests.samples.labelled import check, netcdf, opened, winds

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")
PAIRS = (
    "u v,uwnd vwnd,ua va,uo vo,u10 v10,U10M V10M,10u 10v,ugos vgos,UGRD_850mb VGRD_850mb,"
    "water_u water_v,vozocrtx vomecrty,eastward_wind northward_wind,u_eastward v_northward,"
    "UVEL VVEL,u-component_of_wind_isobaric v-component_of_wind_isobaric,zonal meridional"
)


@pytest.mark.parametrize("pair", PAIRS.split(","))
def test_the_usual_names_are_found_among_other_variables(pair):
    data = winds(pair.split())
    other = data[pair.split()[0]]
    check(opened(data.assign(t=other, z=other, r=other, taux=other, tauy=other)), range(6))


def test_standard_names_find_the_field_and_several_fields_are_listed():
    data = winds(["var131", "var132"])
    data.var131.attrs["standard_name"] = "eastward_wind"
    data.var132.attrs["standard_name"] = "northward_wind"
    check(opened(data), range(6))
    both = winds(["u10", "v10"]).merge(-winds(["u100", "v100"]))
    with pytest.raises(InputError, match=r"several vectors.*u10, v10.*u100, v100"):
        opened(both)
    check(opened(both, field="u10"), range(6))
    check(opened(both, columns={"u": "u10", "v": "v10"}), range(6))


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_packed_integers_in_any_order_of_dimensions(kind, tmp_path):
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 150.0, "_FillValue": -32767}
    data = winds().transpose("lon", "time", "lat", "level")
    path = netcdf(tmp_path, data, format=kind, encoding={"u": packing, "v": packing})
    flow = opened(path)
    check(flow, range(6), 0.00501)
    assert (flow.layout.dims, flow.coordinates) == (data.u.dims, "lonlat")
    assert flow.times[3] == "2000-01-02T00:00:00"
    assert flow.frame_names[3] == "time = 2000-01-02T00:00:00, level = 500"
    assert describe_file(path)["samples"]["frames"] == 6
    assert not describe_file(path)["warnings"]
    (tmp_path / "cut").write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"cut: .*cut short"):
        opened(tmp_path / "cut")


@pytest.mark.parametrize(
    "attrs",
    [
        {"missing_value": np.int16(900)},
        {"valid_range": np.int16([-100, 800])},
        {"valid_max": np.int16(800)},
        {"valid_range": np.float32([-50, 400])},
    ],
)
def test_what_the_attributes_exclude_has_no_value(attrs, tmp_path):
    path = netcdf(tmp_path, winds().drop_vars("u"))
    with netCDF4.Dataset(path, "a") as file:
        u = file.createVariable("u", "i2", file["v"].dimensions)
        u[:] = 700
        u[0, 0, 1, 2] = 900
        u.setncatts(attrs | {"scale_factor": 0.5})
    with xr.open_dataset(path) as decoded:
        for source in (path, decoded):
            frame = opened(source).frame(0)
            assert np.flatnonzero(~frame.valid).tolist() == [14] and frame.values[0, 0] == 350


def test_select_by_value_and_by_date_in_any_calendar(tmp_path):
    data = winds(start="2001-02-29")
    data.time.attrs["calendar"] = "360_day"
    data["level"] = np.float32([0.494025, 0.995])
    path = netcdf(tmp_path, data)
    for source in (path, xr.decode_cf(data)):
        check(opened(source, select={"level": 0.995}), [1, 3, 5])
        flow = opened(source, select={"time": "2001-02-30", "level": "0.494025"})
        check(flow, [2])
        assert flow.layout.dims == ("lat", "lon") and list(flow.times) == ["2001-02-30T00:00:00"]
    with pytest.raises(InputError, match=r"none of its values: 0.494025, 0.995"):
        opened(path, select={"level": 0.99})
    with pytest.raises(InputError, match="fits 2 of its values"):
        opened(path, select={"time": "2001-02"})


def test_frames_that_share_chunks_are_read_in_any_order(tmp_path):
    chunks = {"chunksizes": (2, 1, 3, 4), "zlib": True}
    flow = opened(netcdf(tmp_path, winds(), encoding={"u": chunks, "v": chunks}))
    flow.frame(5)
    check(flow, range(6))


def test_the_radius_is_the_option_or_the_files_or_the_earths():
    data = winds().assign(crs=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    assert opened(data).radius == 6_371_000
    data.crs.attrs["earth_radius"] = 6371229.0
    assert (opened(data).radius, opened(data, radius=2).radius) == (6371229, 2)


def rotated(standard_names, true_coordinates):
    """A wind along the parallels of COSMO's grid, whose pole is at 170° W, 40° N."""
    rlon, rlat = np.linspace(-12, 12, 25), np.linspace(-8, 8, 17)
    a, b = np.radians(np.meshgrid(rlon, rlat))
    pole = np.radians(40)
    lat = np.arcsin(np.sin(b) * np.sin(pole) + np.cos(b) * np.cos(a) * np.cos(pole))
    east = np.arcsin(np.sin(a) * np.cos(b) / np.cos(lat))
    dims = ("rlat", "rlon")
    data = xr.Dataset(
        {n: (dims, v, s) for n, v, s in zip("UV", (np.cos(b), 0 * b), standard_names, strict=True)},
        {"rlon": rlon, "rlat": rlat},
    )
    if true_coordinates:
        data = data.assign_coords(lon=(dims, 10 + np.degrees(east)), lat=(dims, np.degrees(lat)))
    # It is a rigid rotation about that pole.
    u = np.sin(pole) * np.cos(lat) + np.cos(pole) * np.sin(lat) * np.cos(east)
    expected = np.stack([u, -np.cos(pole) * np.sin(east)], axis=-1).reshape(-1, 2)
    return data, np.degrees([east + np.radians(10), lat]).reshape(2, -1).T, expected


POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_longitude": -170.0,
    "grid_north_pole_latitude": 40.0,
}
ALONG = [{"standard_name": "x_wind"}, {"standard_name": "y_wind"}]


@pytest.mark.parametrize("given", ["pole", "lonlat", "falling", "cosines", "angle"])
def test_components_along_the_grid_are_turned(given):
    data, points, expected = rotated(ALONG if given != "angle" else [{}, {}], given != "pole")
    angle = np.arctan2(*expected.T[::-1]).reshape(data.U.shape)
    if given == "pole":
        data["rotated_pole"] = ((), 0, POLE)
    elif given == "falling":
        data = data.isel(rlon=slice(None, None, -1))
        points, expected = (
            a.reshape(17, 25, 2)[:, ::-1].reshape(-1, 2) for a in (points, expected)
        )
    elif given == "cosines":
        data = data.assign(
            COSALPHA=(data.U.dims, np.cos(angle)), SINALPHA=(data.U.dims, np.sin(angle))
        )
    elif given == "angle":
        data["angle"] = (data.U.dims, np.degrees(angle), {"units": "degrees"})
    flow = opened(data)
    np.testing.assert_allclose(flow.points, points, atol=1e-10)
    np.testing.assert_allclose(flow.frame(0).values, expected, atol=1e-5)


def test_what_is_missing_for_turning_is_named():
    with pytest.raises(InputError, match="grid_north_pole_longitude"):
        opened(rotated(ALONG, False)[0])
    with pytest.raises(InputError, match="direction is missing"):
        opened(
            rotated(ALONG, True)[0]
            .drop_vars(["rlon", "rlat"])
            .stack(n=["rlat", "rlon"], create_index=False)
        )
    with pytest.warns(MimeticWarning, match="east or along them"):
        opened(rotated([{}, {}], False)[0].assign(pole=((), 0, POLE)))


def test_projected_coordinates_are_a_plane_in_one_unit():
    data = winds().rename(lon="easting", lat="northing")
    data["northing"] = data.northing * 1000
    data.easting.attrs.update(standard_name="projection_x_coordinate", units="km")
    data.northing.attrs.update(standard_name="projection_y_coordinate", units="metres")
    flow = opened(data)
    check(flow, range(6))
    assert (flow.coordinates, flow.length_unit) == ("cartesian", "km")


def test_era5_s_final_and_preliminary_data_are_one_record(tmp_path):
    data = winds()
    mixed = xr.concat([data.where(data.time < 2), data.where(data.time > 0) * 1], "expver")
    mixed.u[1, 1] += 7  # Where both have values, the final ones count.
    mixed = mixed.assign_coords(expver=np.int32([1, 5])).transpose("time", "expver", ...)
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 150.0, "_FillValue": -32767}
    path = netcdf(tmp_path, mixed, format="NETCDF3_64BIT", encoding=dict.fromkeys("uv", packing))
    check(opened(path), range(6), 0.00501)
    assert not opened(path, select={"expver": 5}).frame(0).valid.any()


def test_era5_as_the_data_store_writes_it_now(tmp_path):
    data = winds(["u10", "v10"]).rename(time="valid_time", level="pressure_level")
    data = data.assign_coords(number=0, expver=("valid_time", ["0001", "0001", "0005"]))
    for name in data:
        data[name].attrs = {"standard_name": "unknown", "units": "m s**-1"}
    paths = [netcdf(tmp_path, data[[name]], f"{name}.nc") for name in data]
    flow = opened(paths, select={"level": 500})
    check(flow, [1, 3, 5])
    assert (flow.times[1], flow.standard_name) == ("2000-01-02T00:00:00", "eastward_wind")


@pytest.mark.parametrize("name", ["plev", "isobaricInhPa", "air_pressure", "pressure"])
def test_level_selects_the_vertical_under_its_other_names(name, tmp_path):
    check(opened(netcdf(tmp_path, winds().rename(level=name)), select={"level": 500}), [1, 3, 5])


def test_bytes_are_unsigned_where_their_valid_range_says_so():
    stored = winds().astype("i1") * 0 - 56
    for attrs in ({"valid_range": np.int16([0, 250])}, {"_Unsigned": "true"}):
        stored.u.attrs = attrs | {"scale_factor": 0.5}
        frame = opened(stored).frame(0)
        assert frame.valid.all() and frame.values[0].tolist() == [100, -56]


def test_a_quality_flag_with_the_wind_s_standard_name_is_no_wind():
    data = winds()
    for name, toward in (("u", "eastward"), ("v", "northward")):
        data[f"qc_{name}"] = (0 * data[name]).assign_attrs(
            standard_name=f"{toward}_wind status_flag"
        )
    check(opened(data), range(6))


@pytest.mark.parametrize("degrees", [0, 90, 20])
def test_plain_components_on_a_slanted_grid_are_a_guess(degrees, recwarn):
    j, i = np.mgrid[:9, :11]
    place = (i + 1j * j) * np.exp(1j * np.radians(degrees))
    grid = {"lon": (place.real + 355) % 360, "lat": place.imag}
    frame = opened(grid | {"u": 1.0 + 0 * i, "v": 0.5 + 0 * i}).frame(0)
    assert (frame.values == [1, 0.5]).all()
    assert sum("east was taken" in str(each.message) for each in recwarn) == (degrees == 20)
    recwarn.clear()
    opened(grid | {"u_east": 1.0 + 0 * i, "v_north": 0.5 + 0 * i})
    along = opened(grid | {"u_grid": 1.0 + 0 * i, "v_grid": 0.0 * i}).frame(0).values[0]
    assert np.degrees(np.arctan2(along[1], along[0])) == pytest.approx(degrees, abs=0.1)
    assert not recwarn


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_what_the_sdk_sends_is_read_as_the_dataset_is(calendar, tmp_path):
    data = winds(["a", "b"]).transpose("lon", "time", "lat", "level")
    data.time.attrs["calendar"] = calendar
    data.coords["crs"] = ((), 0, {"grid_mapping_name": "latitude_longitude", "earth_radius": 3e6})
    data.a.attrs["standard_name"] = "eastward_wind"
    data.b.attrs["standard_name"] = "northward_wind"
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 150.0, "_FillValue": -32767}
    data.a.attrs["valid_range"] = np.int16([-20000, 30000])
    data.b.attrs["valid_range"] = np.int16([-20000, -10500])
    path = netcdf(tmp_path, data, encoding=dict.fromkeys("ab", packing))
    with xr.open_dataset(path) as decoded:
        for source in (decoded, {"u": decoded.a, "v": decoded.b}):
            name, content = as_file(source)
            (tmp_path / name).write_bytes(content)
            flow = opened(tmp_path / name)
            check(flow, range(6), 0.00501)
            assert (flow.layout.dims, flow.value_unit, flow.radius) == (data.a.dims, "m s-1", 3e6)
            assert flow.times[3] == "2000-01-02T00:00:00"
