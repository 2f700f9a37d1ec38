"""Shows a model to people, in the report's figures and its page."""
