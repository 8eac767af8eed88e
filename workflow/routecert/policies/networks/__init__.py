"""The networks that policies consult, and their training."""
