"""The route log, which is all that passes from routing to certification."""
