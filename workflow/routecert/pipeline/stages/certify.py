"""Certify a policy from its route logs."""

from pathlib import Path

from routecert.certificate.options import Options
from routecert.certification.api import certify


def issue(calibration: Path, dev: Path, options: Options, out: Path) -> None:
    """Write the certificate, also where nothing passes, and print what it says."""
    certificate = certify(calibration, dev=dev, **options.model_dump())
    certificate.save(out)
    print(certificate.summary())
