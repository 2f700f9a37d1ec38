"""Keeps all the state of the service in one database."""
