"""Hands tasks to joblib, and reports their progress."""
