"""The search for lambda, omega and d, and the choice of one fit."""
