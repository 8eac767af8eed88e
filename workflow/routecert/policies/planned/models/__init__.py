"""The model of one set of sources: how it is fitted, stored and evaluated."""
