"""Finds a sheet's table, its header, and the sampling points that its titles give."""
