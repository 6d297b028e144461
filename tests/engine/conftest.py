import pytest

from mimetic_engine.linalg import tensors
from mimetic_engine.linalg.direct import solver as direct
from mimetic_engine.solvers import stiffness
from mimetic_engine.spaces.mass import Mass


@pytest.fixture(params=["superlu", "multifrontal", "iterative"])
def solver(request, monkeypatch):
    """Run a test with each of the solvers that the size of a problem chooses between."""
    monkeypatch.setattr(direct, "SMALL_ENTRIES", 1e12 if request.param == "superlu" else 0)
    monkeypatch.setattr(direct, "SINGLE_ENTRIES", 0)
    monkeypatch.setattr(stiffness, "ITERATION_FLOPS", 1e12)
    if request.param != "superlu":
        monkeypatch.setattr(tensors, "LARGE_NODES", 0)
    if request.param == "iterative":
        monkeypatch.setattr(stiffness, "LARGEST_FACTORISED_IN_3D", 0)
        # Each size takes a kernel of its own, so only the tests of Mass's subclasses have them.
        compiled = request.path.stem in ("test_laplace_terms", "test_scalars")
        monkeypatch.setitem(Mass.__init__.__kwdefaults__, "compiled", compiled)
    return request.param
