"""The transport of a circumpolar current between two coasts, from the streamfunction."""

import numpy as np

from mimetic_engine import helmholtz

lon, lat = np.arange(0.0, 360, 2), np.arange(-80.0, -29, 1)
east, north = np.meshgrid(lon, lat)
land = (north < -66) | (north > -40) | (np.hypot(east - 70, 2 * (north + 44)) < 5)
u = np.where(land, np.nan, 0.2 * np.exp(-(((north + 56) / 3) ** 2)))  # a jet, in m/s

flow = helmholtz({"lon": lon, "lat": lat, "u": u, "v": 0 * u})

antarctica, continents = flow.streamfunction[lat == -66], flow.streamfunction[lat == -40]
transport = (antarctica.mean() - continents.mean()) * 4000 / 1e6  # 4,000 m deep, in sverdrups
print(f"{transport:.1f} Sv; Betti numbers {flow.summary['betti']}")
assert np.isclose(transport, 0.2 * np.sqrt(np.pi) * np.radians(3) * 6_371_000 * 4e-3, rtol=1e-3)
