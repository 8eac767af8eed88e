"""The registry of data formats. It imports no reader, so the Snakefile can consult it at once."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Download:
    """A publisher's file, and the SHA-256 that its bytes must have."""

    url: str
    sha256: str
    file_name: str


@dataclass(frozen=True)
class Format:
    """One way in which cases are stored.

    `module` has a function `read(settings, path) -> Records`, and `key` is the study's key that
    gives that path. A study without the key gets the `embedded` file of data/, or the `download`.
    `options` are the other keys that the reader heeds; a study that sets any more is refused.
    A format with `own_rules` has no `read`: rules of its own make its cases and its models.
    """

    module: str
    key: Literal["table", "arrays", "folder", "file"]
    options: tuple[str, ...] = ()
    embedded: str | None = None
    download: Download | None = None
    own_rules: bool = False


PATH_KEYS = ("table", "arrays", "folder", "file")
COLUMN_ROLES = ("label", "id", "unit", "split")
_TABLE_OPTIONS = (*COLUMN_ROLES, "columns", "categories", "missing")

_MHEALTH_ZIP = Download(
    url="https://archive.ics.uci.edu/static/public/319/mhealth+dataset.zip",
    sha256="16ad0ce709f3f00df18f348610d15bce0884b79e2143f57f446493673f02b8e0",
    file_name="mhealth.zip",
)

FORMATS = {
    "table": Format("routecert.data.formats.table", "table", _TABLE_OPTIONS),
    "arrays": Format("routecert.data.formats.arrays", "arrays", COLUMN_ROLES),
    "digits": Format("routecert.data.formats.table", "table", _TABLE_OPTIONS, "digits.parquet"),
    "activities": Format("routecert.data.formats.activities", "folder", ("columns",)),
    "mhealth": Format(
        "routecert.data.formats.mhealth", "folder", ("columns",), download=_MHEALTH_ZIP
    ),
    "mosei": Format("routecert.data.formats.mosei", "file"),
    "iemocap": Format("routecert.data.formats.iemocap", "file"),
}
