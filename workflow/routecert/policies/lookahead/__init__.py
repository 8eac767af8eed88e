"""The paper's look-ahead: the reference and completion models, and the estimator on them."""
