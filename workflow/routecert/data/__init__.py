"""Data formats: each gives cases, sources and splits."""
