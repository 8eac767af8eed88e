"""The figures of the report, each laid out for a page and for a phone."""
