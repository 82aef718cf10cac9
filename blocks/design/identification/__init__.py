"""State-space models from records of inputs and outputs.

`fit` holds the entry points. `subspace` finds a model without iteration, `refinement` improves
it, `search` chooses its structure by `cross_validation`, and `validation` judges it on other data.
"""
