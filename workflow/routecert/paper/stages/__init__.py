"""One function for each rule of the comparisons and simulations."""
