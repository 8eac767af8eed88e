"""What guesses: orders, stops, cutoffs and shares of delta, from design cases alone.

Nothing here bears on validity. A poor guess costs answers, and never the guarantee.
"""
