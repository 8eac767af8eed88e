"""Certify a policy from its route logs."""

from pathlib import Path

from routecert.certificate.options import Options
from routecert.study.certifying import certify_policy


def issue(calibration: Path, dev: Path, options: Options, out: Path, policy: str = "") -> None:
    """Write the certificate, also where nothing passes, and print what it says."""
    certificate = certify_policy(policy, calibration, dev, options)
    certificate.save(out)
    print(certificate.summary())
