"""Classical algebraic multigrid: coarsening, Gauss–Seidel smoothing and cycles."""
