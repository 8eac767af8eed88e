"""What every other room may use: errors, whole writes, format versions, weights and array types."""
