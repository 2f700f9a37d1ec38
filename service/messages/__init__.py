"""Turns the API's requests into the engine's objects, and those into the API's replies."""
