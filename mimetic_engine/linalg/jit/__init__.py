"""How numba compiles the kernels, and the kernels for dense tensor products."""
