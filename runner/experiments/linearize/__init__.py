"""A diagram's linear model, and the margins of its loops.

`tracing` runs one block's kernels on dual numbers, and `block_model` makes equations of that.
`lifting` joins the equations of all rates into a `system`. `loop` and `margins` judge a loop.
"""
