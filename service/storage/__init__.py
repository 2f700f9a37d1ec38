"""All state of the service, in one database."""
