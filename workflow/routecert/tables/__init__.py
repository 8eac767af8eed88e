"""Tables as people save them: the one place that reads and writes their files."""
