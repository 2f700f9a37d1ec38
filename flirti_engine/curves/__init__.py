"""Sampled curves, their preprocessing and their integrals against a basis."""
