"""Resplits, comparisons and simulations: route logs in, tables and figures out."""
