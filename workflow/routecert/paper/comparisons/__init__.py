"""The comparisons that any study can run. Each turns the routes of its seeds into one table."""
