"""HTTP routes. They translate, and do nothing else."""
