"""The error and the warning that RouteCert addresses to its users."""

import inspect
import warnings


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the way out.

    Examples:
        >>> try:
        ...     routecert.certify("nowhere.csv")
        ... except routecert.InputError as error:
        ...     print(error)
        nowhere.csv: no such file.
    """


class RouteCertWarning(UserWarning):
    """Input that was used, but may not mean what its author thinks.

    Examples:
        To stop at any such doubt:

        >>> import warnings
        >>> warnings.simplefilter("error", routecert.RouteCertWarning)
    """


def warn(message: str) -> None:
    """Give a `RouteCertWarning` that points at the user's own line, however deep it arose."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "routecert":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RouteCertWarning, stacklevel=level)
