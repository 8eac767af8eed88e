"""What became of one case."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Decision:
    """The end of a case's path.

    Attributes:
        case_id: The case's id as text. A case that came with none has a fresh random one, which
            seeded its draws and replays them.
        prediction: The answer, an integer if all classes are; None if the case was declined.
        reason: Why the case was declined; None if it was answered.
        pattern: The sources held at the end.
        cell: The cell of the certificate that the pattern is in.
        purchases: The sources that were paid for, in order.
        unavailable: The sources that were asked for and gave nothing.
        guarantee: The sentence that covers the answer; None if the case was declined.
        rows: The case's rows of a route log. Keep them for `routecert check`. The last says
            `declined_because` if a blank or an impossible value ended the case, and is `cut_short`
            if the certificate ended it before the policy would have.
    """

    case_id: str
    answered: bool
    prediction: str | int | None
    reason: str | None
    pattern: str
    cell: str
    cost: float
    purchases: tuple[str, ...]
    unavailable: tuple[str, ...]
    guarantee: str | None
    rows: tuple[dict[str, str | int | float], ...] = field(repr=False)
