"""A model for people: the report's figures and its page."""
