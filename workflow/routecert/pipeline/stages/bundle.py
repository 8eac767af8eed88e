"""Gather a certified policy into a folder that works wherever it is copied."""

from pathlib import Path

from routecert.deploy.bundle import write_bundle


def build(policy: Path, encoding: Path, certificate: Path, out: Path) -> None:
    """Write the bundle, or refuse parts that do not belong together."""
    write_bundle(policy, encoding, certificate, out)
