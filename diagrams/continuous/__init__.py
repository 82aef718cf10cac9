"""Continuous groups: blocks that one solver carries over each tick together.

`groups` finds them, `members` reads each block's equations off its program, `equations` joins
these, and `solver` makes the block that integrates them. `sampling` warns of a diagram that needs
the flag, and `accuracy` of a tick that was too long for a solver.
"""
