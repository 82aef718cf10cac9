"""The design of a soft sensor from records in which its target was measured.

`fit` holds the steps. `lab` finds real laboratory values and their delay, `blend` weighs the
state-space model and the regressions, and `parameters` is what the block stores of the result.
"""
