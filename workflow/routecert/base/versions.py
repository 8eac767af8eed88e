"""The one check of a stored format's version."""

from routecert.base.errors import InputError


def require_readable(found: object, newest: int, what: str) -> int:
    """Return the format version of a stored thing, or refuse one that this release cannot read.

    `what` names the thing and its place, as in "routes.parquet: a route log".
    """
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{what} with no valid format version. It is damaged.")
    if found > newest:
        raise InputError(
            f"{what} of format version {found}; this release reads up to version {newest}. "
            "Upgrade RouteCert."
        )
    return found
