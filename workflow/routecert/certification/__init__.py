"""What proves: it keeps design cases from tested ones, counts errors and tests them."""
