"""A certificate at work: on a log of new cases, and on one live case."""
