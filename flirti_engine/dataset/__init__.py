"""Curves with their responses, covariates, weights and groups."""
