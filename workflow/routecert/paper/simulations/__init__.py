"""The simulations that need no data. Each module has `table() -> DataFrame`."""
