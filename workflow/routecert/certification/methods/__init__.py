"""The ways of testing a rule. Each has its argument in the docs."""
