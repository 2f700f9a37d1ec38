"""How accurate, true and steady the default fit is, and how well its intervals cover."""
