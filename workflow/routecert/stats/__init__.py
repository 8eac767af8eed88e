"""The exact binomial test, procedures for many tests, and sample sizes."""
