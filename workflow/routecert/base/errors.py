"""The error and the warning that RouteCert addresses to its users."""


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
