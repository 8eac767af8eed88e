"""What a study says, in a file or as keywords: its data, its prices and its caps."""
