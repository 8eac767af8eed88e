"""The policies that steer by the reference and completion models, one module each."""
