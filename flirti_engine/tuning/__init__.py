"""The choice of lambda, omega and d. Start at `selector`."""
