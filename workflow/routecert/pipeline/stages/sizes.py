"""Count the calibration cases, so that no design job needs to open their file."""

from pathlib import Path

from routecert.base.outputs import write_text
from routecert.data.cases import Cases
from routecert.study.sizes import Sizes


def count(cases: Path, out: Path) -> None:
    write_text(out, Sizes.of(Cases.load(cases)).model_dump_json() + "\n")
