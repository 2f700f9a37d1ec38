"""The HTTP application. Its process never fits."""
