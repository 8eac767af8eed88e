"""A first study file for a table, with comments for its author to act on."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from routecert.base.errors import InputError
from routecert.data.column_fitting import fit_column
from routecert.data.formats.table import SPLIT_WORDS, UNIT_HEADER, without_sources
from routecert.tables.table import Table

_ID_HEADER = re.compile(r"(?i:(.*[ _.-])?id|index|unnamed: 0)|.*[a-z]I[Dd]")
_MOST_SINGLE_SOURCES = 12
_SMALLEST_GROUP = 4

_ABSENT_ROLES = {
    "id": "a column that names each case; without one, cases count from 1",
    "unit": "needed if a patient or subject gives several rows, or the cap does not hold",
    "split": "a column of train and test; without one, the split is random",
}


def study_name(path: Path) -> str:
    """Return a name for the study that is safe as a folder and as a target."""
    return re.sub(r"[^A-Za-z0-9]+", "-", path.name.split(".")[0]).strip("-").lower() or "study"


def draft_study(table: Table, path: Path, label: str) -> str:
    """Return the YAML of a study of `table`, which was read from `path`."""
    roles = _guess_roles(table, table.column(label).name)
    classes = without_sources(table, roles).labels.n_unique()
    kinds, refusals = {}, []
    for name in (name for name in table.columns if name not in roles.values()):
        try:
            kinds[name] = fit_column(table, name, ()).kind
        except InputError as error:
            refusals.append(f"      # Left out. {_quoted(str(error))[1:-1]}".replace('\\"', '"'))
    if not kinds:
        raise InputError(f"{table.name}: no column beside the label can serve as a source.")
    lines = [
        "# A path is relative to the folder in which you run, or else to this file.",
        "studies:",
        f"  {_quoted(study_name(path))}:",
        f"    table: {_quoted(path.as_posix())}",
        f"    label: {_quoted(roles['label'])} # {classes:,} classes in {table.height:,} rows",
        *(
            f"    {role}: {_quoted(roles[role])} # a guess: check it"
            if role in roles
            else f"    # {role}: ... # {advice}"
            for role, advice in _ABSENT_ROLES.items()
        ),
        "    # categories: [...] # columns whose numbers are codes",
        "    # missing: [-999] # more spellings of an empty cell",
        "",
        "    # A source is what one purchase reveals. Join columns that come together. Set",
        "    # the costs: a source of cost 0 is always held. Remove any column known only after",
        "    # the label, or computed from another source.",
        "    sources:",
        *_source_lines(kinds),
        *refusals,
        "",
        "    target: label # or reference: agreement with the model that sees every source",
        "    alpha: 0.1 # the cap on the error rate among answered cases",
        "    delta: 0.1 # the chance that the certificate is wrong",
        "    # budget: 3 # the most that one case may spend",
    ]
    return "\n".join(lines) + "\n"


def _guess_roles(table: Table, label: str) -> dict[str, str]:
    roles = {"label": label}
    for name in table.columns:
        cells = table.column(name)
        if name == label or cells.null_count() or cells.dtype.is_nested():
            continue
        distinct = cells.n_unique() == table.height
        words = set(cells.unique().cast(pl.String, strict=False).str.to_lowercase())
        if words <= set(SPLIT_WORDS) and len(words) > 1:
            roles.setdefault("split", name)
        elif UNIT_HEADER.fullmatch(name) and not distinct:
            roles.setdefault("unit", name)
        elif distinct and (_ID_HEADER.fullmatch(name) or UNIT_HEADER.fullmatch(name)):
            roles.setdefault("id", name)
    return roles


def _source_lines(kinds: Mapping[str, str]) -> list[str]:
    """Make each column a source or, in a wide table, each group of columns that begin alike."""
    stems = {name: re.split(r"(?<=.)[_.]", name)[0] for name in kinds}
    sizes = Counter(stems.values())
    groups: dict[str, list[str]] = {}
    for name, stem in stems.items():
        grouped = len(kinds) > _MOST_SINGLE_SOURCES and sizes[stem] >= _SMALLEST_GROUP
        groups.setdefault(stem if grouped else name, []).append(name)
    lines, taken = [], {"none"}
    for stem, names in groups.items():
        source = (stem if len(names) > 1 else names[0]).replace("+", " plus ").strip()
        while source in taken:
            source += "_"
        taken.add(source)
        starred = len(names) > 1 and names == [n for n in kinds if n.startswith(f"{stem}_")]
        columns = ", ".join(map(_quoted, [f"{stem}_*"] if starred else names))
        read_as = ", ".join(dict.fromkeys(kinds[name] for name in names))
        lines.append(f"      {_quoted(source)}: {{columns: [{columns}], cost: 1}} # {read_as}")
    return lines


def _quoted(text: str) -> str:
    """Return YAML for exactly this text: bare where that is safe, or else in double quotes."""
    reserved = ("y", "n", "yes", "no", "on", "off", "true", "false", "null")
    if re.fullmatch(r"[A-Za-z][\w./-]*", text, re.ASCII) and text.lower() not in reserved:
        return text
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in escaped)
