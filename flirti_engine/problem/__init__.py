"""The regression that a dataset and the options pose: its design matrix, family and penalty."""
