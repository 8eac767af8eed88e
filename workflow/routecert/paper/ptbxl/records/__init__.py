"""PTB-XL's files: the publisher's layout, and a file for each fold."""
