"""Certified fits of one sample, for any family, down a path of lambdas."""
