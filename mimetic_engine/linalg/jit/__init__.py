"""How kernels are compiled, by numba or straight from LLVM's instructions, and the dense ones."""
