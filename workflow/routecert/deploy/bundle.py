"""The bundle: a policy, its preprocessing and its certificate, tied together by a manifest."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

from routecert import __version__
from routecert.base.errors import InputError
from routecert.base.outputs import sha256_of, whole_or_nothing, write_text
from routecert.base.versions import require_readable
from routecert.certificate.certificate import Certificate
from routecert.data.encoding import Encoding
from routecert.routing.spec import PolicySpec, load_router
from routecert.routing.state import Router

FORMAT_VERSION = 1

MANIFEST = "manifest.json"
PARTS = ("policy.safetensors", "encoding.json", "certificate.json")


@dataclass(frozen=True)
class Bundle:
    """Parts that have been seen to belong together, and the SHA-256 of each."""

    spec: PolicySpec
    router: Router
    encoding: Encoding
    certificate: Certificate
    hashes: dict[str, str]


def write_bundle(policy: Path, encoding: Path, certificate: Path, out: Path) -> None:
    """Copy the parts into a folder with their manifest, if they belong together."""
    bundle = _assemble(policy, encoding, certificate, "cpu")
    manifest = {"format_version": FORMAT_VERSION, "routecert": __version__, "files": bundle.hashes}
    with whole_or_nothing(out) as draft:
        draft.mkdir()
        for part, path in zip(PARTS, (policy, encoding, certificate), strict=True):
            shutil.copyfile(path, draft / part)
        write_text(draft / MANIFEST, json.dumps(manifest, indent=2) + "\n")


def read_bundle(folder: Path, device: str) -> Bundle:
    """Return the bundle in a folder, once each part has the hash that the manifest records."""
    for part, recorded in _read_manifest(folder).items():
        if not (folder / part).is_file():
            raise InputError(f"{folder / part} is missing. Copy the whole bundle again.")
        if sha256_of(folder / part) != recorded:
            raise InputError(
                f"{folder / part} is damaged, or comes from another bundle: its hash is not the "
                f"one in {MANIFEST}. Copy the whole bundle again, or build a new one."
            )
    policy, encoding, certificate = (folder / part for part in PARTS)
    return _assemble(policy, encoding, certificate, device)


def _read_manifest(folder: Path) -> dict[str, str]:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a bundle: {cause}.")
    try:
        manifest = json.loads(path.read_bytes())
        require_readable(manifest["format_version"], FORMAT_VERSION, f"{path}: a bundle")
        return {part: manifest["files"][part] for part in PARTS}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged. Copy the whole bundle again.") from error


def _assemble(policy: Path, encoding: Path, certificate: Path, device: str) -> Bundle:
    spec, router = load_router(policy, device)
    sources, certified = Encoding.load(encoding), Certificate.load(certificate)
    hashes = dict(zip(PARTS, map(sha256_of, (policy, encoding, certificate)), strict=True))
    if not (spec.deployable and certified.deployable):
        raise InputError(
            f"{certificate if spec.deployable else policy}: routing looked at blocks that it had "
            "not bought, which no live case allows. This is for comparisons only."
        )
    if certified.policy != hashes[PARTS[0]]:
        origin = "another policy's log" if certified.policy else "a log that names no policy"
        raise InputError(
            f"{certificate} was made from {origin}, so it does not cover {policy}. "
            "Certify the Parquet log that this policy routed."
        )
    if (sources.names, sources.widths) != (spec.terms.sources, spec.widths):
        raise InputError(f"{encoding} does not describe the sources that {policy} was fitted on.")
    return Bundle(spec, router, sources, certified, hashes)
