"""Takes jobs from the database and runs them, away from the API process."""
