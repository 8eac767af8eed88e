"""The planned policy: models for many sets of sources, and the route that the designer picks."""
