"""The ways in which curves can lie in a table, and the choice among them."""
