"""What the cells of a source column say: numbers, answers, names, ticked boxes or nothing."""
