"""Signs that a log does not mean what it seems to. None of them changes what is tested."""
