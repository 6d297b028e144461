"""Fields given by their values at points: meshing them, and fitting forms to them."""
