"""The error and the warning that RouteCert addresses to its users."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the way out."""


class RouteCertWarning(UserWarning):
    """Input that was used, but may not mean what its author thinks."""
