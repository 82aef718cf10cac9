"""The block contract: parameters, kernels, their binding to a diagram, and errors."""
