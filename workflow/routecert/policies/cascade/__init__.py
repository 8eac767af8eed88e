"""A fixed order of stages, each with models of its own."""
