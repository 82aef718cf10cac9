"""Running generated code in the loop, beside the simulation."""
