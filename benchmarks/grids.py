"""Time `helmholtz` on grids, beside spherical harmonics (ducc0) and xinvert.

    python -m benchmarks.grids [--full] [boxes] [globe] [region]

`--full` takes a million samples and a 0.25° globe. Times are the wall clock's, after a warm-up.
Errors are the largest, over the largest value. The peers come with the `benchmark` extra.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mimetic_engine import helmholtz

RADIUS = 6_371_000.0


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = run()
    return time.perf_counter() - start, result


def error(found: Any, exact: Any) -> float:
    return float(np.nanmax(np.abs(found - exact)) / np.abs(exact).max())


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def boxes(full: bool) -> None:
    """A source in a shear flow, with and without a cylinder."""
    print("| samples | body | seconds | error of `divergent` | peak GB so far |")
    print("|---|---|---|---|---|")
    for dimension, count in [(2, 100), (2, 1000 if full else 300), (3, 100 if full else 40)]:
        points = np.array(np.meshgrid(*[np.linspace(-1, 1, count)] * dimension, indexing="ij"))
        source = points * np.exp(-(points**2).sum(axis=0) / 0.2**2)
        field = source + 0.1 * np.sin(3 * np.roll(points, 1, axis=0))
        for body in (False, True):
            solid = body & (np.hypot(points[0] - 0.7, points[1] - 0.6) < 0.15)
            values = np.where(solid, np.nan, field)
            arrays = dict(zip("xyz", points, strict=False)) | dict(zip("uvw", values, strict=False))
            run = partial(helmholtz, arrays, gaps="holes")
            if solid.size <= 100_000:
                run()
            seconds, flow = timed(run)
            print(
                f"| {' × '.join([str(count)] * dimension)} | {'a cylinder' if body else 'none'} | "
                f"{seconds:.2f} | {error(flow.divergent, source):.0e} | {peak_gigabytes():.1f} |"
            )


def winds(lon: Any, lat: Any) -> tuple[Any, Any, Any]:
    """Return u, v and ψ of a Rossby–Haurwitz wave, with a divergent wind of degree 2."""
    lam, phi = np.meshgrid(np.radians(lon), np.radians(lat))
    c, s = np.cos(phi), np.sin(phi)
    u = c + (4 * c**3 * s**2 - c**5) * np.cos(4 * lam) + 0.1 * s * np.cos(lam)
    v = -4 * c**3 * s * np.sin(4 * lam) + 0.1 * (c * c - s * s) * np.sin(lam)
    return 20 * u, 20 * v, 20 * RADIUS * (c**4 * s * np.cos(4 * lam) - s)


def by_harmonics(u: Any, v: Any) -> Any:
    """Return ψ, after the transforms that give χ, the vorticity, the divergence and both winds."""
    from ducc0 import sht

    top, shape = len(u) - 2, {"ntheta": u.shape[0], "nphi": u.shape[1]}
    common = {"lmax": top, "geometry": "CC", "nthreads": 0}
    modes = sht.analysis_2d(map=np.array([-v, u]), spin=1, **common)
    degree = np.concatenate([np.arange(m, top + 1) for m in range(top + 1)])
    root = np.sqrt(np.maximum(degree * (degree + 1), 1))
    for kept in np.eye(2):
        sht.synthesis_2d(alm=modes * kept[:, None], spin=1, **shape, **common)
    scalars = [*(-modes * root / RADIUS), *(modes / root * RADIUS)]
    return [sht.synthesis_2d(alm=x[None], spin=0, **shape, **common)[0] for x in scalars][-1]


def globe(full: bool) -> None:
    step, frames = 0.25 if full else 1.0, 4
    lon, lat = np.arange(0, 360, step), np.arange(90, -90.1, -step)
    u, v, psi = winds(lon, lat)
    helmholtz({"lon": lon[::8], "lat": lat[::4], "u": u[::4, ::8], "v": v[::4, ::8]})
    first, flow = timed(partial(helmholtz, {"lon": lon, "lat": lat, "u": u, "v": v}))
    memory = peak_gigabytes()
    series = {"lon": lon, "lat": lat, "time": np.arange(frames)}
    series |= {"u": np.array([u] * frames), "v": np.array([v] * frames)}
    further = (timed(partial(helmholtz, series))[0] - first) / (frames - 1)
    by_harmonics(u, v)
    peer, found = timed(partial(by_harmonics, u, v))
    print(f"| {step}° globe | first frame, s | further frame, s | error of ψ | peak GB |")
    print("|---|---|---|---|---|")
    missed = error(flow.streamfunction, psi)
    print(f"| `helmholtz` | {first:.2f} | {further:.2f} | {missed:.0e} | {memory:.1f} |")
    print(f"| ducc0 | {peer:.2f} | {peer:.2f} | {error(found, psi):.0e} | |")


def regional(step: float) -> tuple[dict[str, Any], Any]:
    """Return winds over 70° by 50°, and their χ. It and ψ are zero on the edge."""
    lon, lat = np.arange(0, 70.001, step), np.arange(20, 70.001, step)
    x, y = np.meshgrid(np.pi * lon / 70, np.pi * (lat - 20) / 50)
    east, north = np.pi / np.radians(70) / np.cos(np.radians(lat))[:, None], np.pi / np.radians(50)
    u = east * np.cos(x) * np.sin(y) - north * 2 * np.sin(3 * x) * np.cos(2 * y)
    v = north * np.sin(x) * np.cos(y) + east * 3 * np.cos(3 * x) * np.sin(2 * y)
    return {"lon": lon, "lat": lat, "u": u, "v": v}, RADIUS * np.sin(x) * np.sin(y)


def by_xinvert(data: dict[str, Any], tolerance: float) -> Any:
    """Return χ, after solving for ψ too, from central differences."""
    import xarray
    import xinvert

    lam, phi = np.radians(data["lon"]), np.radians(data["lat"])
    c = np.cos(phi)[:, None]
    settings = {
        "BCs": ["fixed", "fixed"],
        "mxLoop": 5_000,
        "tolerance": tolerance,
        "printInfo": False,
    }
    for a, b in ((data["v"], -data["u"]), (data["u"], data["v"])):
        source = (np.gradient(a, lam, axis=1) + np.gradient(b * c, phi, axis=0)) / (RADIUS * c)
        forcing = xarray.DataArray(source, {"lat": data["lat"], "lon": data["lon"]}, ("lat", "lon"))
        solved = xinvert.invert_Poisson(
            forcing, ["lat", "lon"], iParams=settings, mParams={"Rearth": RADIUS}
        )
    return solved.values


def region(full: bool) -> None:
    """xinvert at several tolerances, and `helmholtz` on the same samples and on fewer."""
    step = 0.125 if full else 0.25
    by_xinvert(regional(5)[0], 1e-3)
    helmholtz(regional(5)[0])
    print("| region | samples | seconds | error of χ |\n|---|---|---|---|")
    data, chi = regional(step)
    for tolerance in (1e-5, 1e-6, 1e-7):
        seconds, found = timed(partial(by_xinvert, data, tolerance))
        name = f"xinvert, tolerance {tolerance:.0e}"
        print(f"| {name} | every {step}° | {seconds:.2f} | {error(found, chi):.0e} |", flush=True)
    for spacing in (step, 1.0):
        data, chi = regional(spacing)
        seconds, flow = timed(partial(helmholtz, data))
        missed = error(flow.velocity_potential, chi)
        print(f"| `helmholtz` | every {spacing}° | {seconds:.2f} | {missed:.0e} |")


def main() -> None:
    tables = {"globe": globe, "region": region, "boxes": boxes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--full", action="store_true")
    arguments = parser.parse_args()
    for name in arguments.tables:
        tables[name](arguments.full)
        print(flush=True)


if __name__ == "__main__":
    main()
