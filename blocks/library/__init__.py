"""The standard blocks: sources, maths, logic, filters, dynamics, control and plants."""
