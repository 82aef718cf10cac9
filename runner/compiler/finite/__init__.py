"""The typed form without NaN, infinity or any floating-point exception, for PLCs that trap."""
