"""The standard method on the model's own folds: PLS for a measurement, and ridge for classes and counts.

Both see the model's pretreatment and covariates. Each takes the setting with the least held-out error.
"""
