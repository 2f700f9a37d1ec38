"""From the files and JSON that people send to curves."""
