"""Kernels as machine code for this processor, through numba and llvmlite."""
