"""The learned router: a small network that says what to buy next straight from what is held."""
