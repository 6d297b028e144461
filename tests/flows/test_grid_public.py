"""Global winds, against windspharm's own results."""

from pathlib import Path

import numpy as np
import pytest

from mimetic_engine import helmholtz

DATA = Path(__file__).parents[3] / "shared/data/flows/windspharm"


@pytest.mark.skipif(not DATA.exists(), reason="../shared/data is not here")
def test_windspharm():
    given = {path.stem: np.load(path).astype(float) for path in DATA.glob("*.npy")}
    lon, lat = np.arange(0, 360, 2.5), np.arange(90, -91, -2.5)
    flow = helmholtz({"lon": lon, "lat": lat, "u": given["u"], "v": given["v"]}, radius=6.3712e6)
    for name in ("streamfunction", "velocity-potential"):
        difference = getattr(flow, name.replace("-", "_")) - given[name]
        assert np.linalg.norm(difference) < 0.01 * np.linalg.norm(given[name])
    assert flow.summary["rms"]["divergent"] == pytest.approx(1.0825, rel=0.005)
    assert not flow.warnings
