"""Ridge regression of a target on the lagged and filtered signals of a plant.

`features` makes the regressors, `ridge` fits them with blocked cross-validation, `bias` is the
correction by laboratory values, and `families` lists the regressions that are tried.
"""
