"""Write winds.txt, made global winds on five days.

    python examples/make_winds.py [FILE]

A Rossby–Haurwitz wave of wavenumber 4 drifts east by 12° a day (Williamson and others, 1992,
case 6). Air also spreads from the equator at 120° E and sinks at 60° W, with the velocity potential
χ = −a D cos(lat) cos(lon − 120°), where a is the Earth's radius and D is 3 m/s. So the divergent
part has the rms D √(2/3).
"""

import sys
from pathlib import Path

import numpy as np

SPEED, SPREAD, WAVES, DRIFT = 25.0, 3.0, 4, 12.0


def winds(lon, lat, day):
    """Return the wind to the east and to the north, in m/s."""
    cos, sin = np.cos(np.radians(lat)), np.sin(np.radians(lat))
    phase, away = WAVES * np.radians(lon - DRIFT * day), np.radians(lon - 120)
    wave = SPEED * cos ** (WAVES - 1)
    u = SPEED * cos + wave * (WAVES * sin**2 - cos**2) * np.cos(phase)
    v = -wave * WAVES * sin * np.sin(phase)
    return u + SPREAD * np.sin(away), v + SPREAD * sin * np.cos(away)


if __name__ == "__main__":
    axes = np.arange(5), np.arange(-86.25, 90, 7.5), np.arange(0, 360, 7.5)
    day, lat, lon = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
    np.savetxt(
        sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("winds.txt"),
        np.transpose([day, lon, lat, *np.round(winds(lon, lat, day), 2) + 0.0]),
        fmt="%g",
        delimiter=",",
        header="time [day],lon [deg],lat [deg],u [m/s],v [m/s]",
        comments="",
    )
