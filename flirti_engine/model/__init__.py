"""A fitted model, and all that can be read from it. It loads no solver."""
