"""Kernels as machine code for this processor, through llvmlite."""
