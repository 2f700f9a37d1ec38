"""Defines the stored form of datasets and models, in the database and in exported files."""
