"""A certificate as text for a terminal."""

import math
from typing import TYPE_CHECKING

from routecert.certificate.records import CellRecord

if TYPE_CHECKING:
    from routecert.certificate.certificate import Certificate

MOST_CELLS_SHOWN = 40


def summarise(certificate: "Certificate") -> str:
    """Return the guarantee, the largest cells, the frontier and the notes."""
    cost = (
        "" if certificate.mean_cost is None else f", at a mean cost of {certificate.mean_cost:.4g}"
    )
    lines = [
        certificate.guarantee,
        f"It answers {certificate.answered_share:.1%} of {certificate.cases:,} calibration "
        f"cases{cost}.",
        "",
    ]
    verdict = "nominal" if certificate.status == "nominal" else "certified"
    lines += [_line(cell, verdict) for cell in certificate.cells[:MOST_CELLS_SHOWN]]
    if hidden := certificate.cells[MOST_CELLS_SHOWN:]:
        answering = sum(cell.certified for cell in hidden)
        lines.append(f"The certificate lists {len(hidden):,} smaller cells; {answering:,} answer.")
    lines += [
        f"Class {test.true_class}: {test.wrong:,} wrong of {test.answered:,} answered and tested."
        for test in certificate.hypotheses
        if test.true_class is not None and test.member == certificate.member
    ]
    if len(certificate.frontier) > 1:
        lines += ["", "mean cost  answered  (on the tested cases)"]
        lines += [
            f"{point.mean_cost:9.4g}  {point.answered_share:8.1%}  "
            f"{verdict if point.certified else 'estimate'}"
            for point in certificate.frontier
        ]
    return "\n".join([*lines, "", *(f"Note: {note}" for note in certificate.notes)]).rstrip()


def _line(cell: CellRecord, verdict: str) -> str:
    if not cell.certified:
        return f"{cell.name}: not certified. {cell.explanation}"
    if cell.cutoff is not None:
        at = (
            "at any confidence"
            if cell.cutoff == -math.inf
            else f"from confidence {cell.cutoff:.6g}"
        )
        verdict = f"{verdict} {at}"
    return f"{cell.name}: {verdict}. {cell.explanation}"
