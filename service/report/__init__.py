"""A model for people: sentences, figures and the page that holds them."""
