"""The PTB-XL study: the paper's protocol, its tables and its figures."""
