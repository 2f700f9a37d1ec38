"""From the API's requests to the engine's objects, and from those to its replies."""
