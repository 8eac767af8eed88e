"""Checking that logs really give a certificate, by making it again."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from routecert.base.errors import InputError
from routecert.certificate.certificate import Certificate
from routecert.certificate.options import FAMILY_OPTIONS
from routecert.certification import family_of_logs as given
from routecert.certification.api import certify
from routecert.logs.reader import LogSource, read_log

MOST_DIFFERENCES = 20


def verify(
    certificate: Certificate,
    log: LogSource | Mapping[str, given.Member],
    *,
    dev: LogSource | None = None,
    audit: LogSource | None = None,
) -> list[str]:
    """Return the ways in which these logs do not give this certificate: none if they do."""
    options = dict(certificate.options)
    if isinstance(log, Mapping):
        again = given.certify_family(log, **{name: options[name] for name in FAMILY_OPTIONS})
    else:
        if "calibration" not in certificate.logs:
            raise InputError("The certificate is for a family of logs. Verify it with its members.")
        sources = {"calibration": log, "dev": dev, "audit": audit}
        logs = {role: read_log(source) for role, source in sources.items() if source is not None}
        wrong_logs = [
            f"The certificate was made with{'' if role in certificate.logs else 'out'} a "
            f"separate {role} log. {'Leave out' if role in logs else 'Give it with'} --{role}."
            for role in sorted(logs.keys() ^ certificate.logs.keys())
        ] + [
            f"{each.name} is not the certificate's {role} log: its content differs."
            for role, each in logs.items()
            if role in certificate.logs and each.digest != certificate.logs[role].digest
        ]
        if wrong_logs:
            return wrong_logs
        again = certify(
            logs["calibration"], dev=logs.get("dev"), audit=logs.get("audit"), **options
        )
    # A copy of the log in a format with no metadata cannot vouch for the policy, or against it.
    ignored = {"routecert_version", *["policy"] * (again.policy is None)}
    stated, found = certificate.model_dump(exclude=ignored), again.model_dump(exclude=ignored)
    differences = list(_differences(stated, found, ""))[:MOST_DIFFERENCES]
    if differences and certificate.routecert_version != again.routecert_version:
        differences.append(f"It was made by RouteCert {certificate.routecert_version}; try that.")
    return differences


def _differences(stated: Any, found: Any, place: str) -> Iterator[str]:
    if isinstance(stated, dict) and isinstance(found, dict) and stated.keys() == found.keys():
        for key in stated:
            yield from _differences(stated[key], found[key], f"{place}.{key}".lstrip("."))
    elif isinstance(stated, tuple) and isinstance(found, tuple):
        if len(stated) != len(found):
            yield f"{place} has {len(stated):,} entries, but the logs give {len(found):,}."
            return
        for index, pair in enumerate(zip(stated, found, strict=True)):
            yield from _differences(*pair, f"{place}[{index}]")
    elif stated != found and not _rounding(stated, found, place):
        yield f"{place} is {stated!r}, but the logs give {found!r}."


def _rounding(stated: Any, found: Any, place: str) -> bool:
    """Allow computed numbers their last bits, which vary by machine. The rule must be exact."""
    floats = isinstance(stated, float) and isinstance(found, float)
    return floats and not place.startswith("rule") and math.isclose(stated, found, rel_tol=1e-9)
