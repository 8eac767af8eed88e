"""The route of a planned policy as its file stores it, and in words."""

import itertools
from collections.abc import Iterator, Sequence

from routecert.base.stored import Record
from routecert.policies.planned.forks import Fork
from routecert.policies.planned.models.model import Sources


class Stop(Record):
    """A place where a case is scored.

    Attributes:
        sources: All that a case has asked for by then, besides its start and its branch.
        forked: Whether it has asked for its branch too.
        enough: The confidence from which the policy itself ends a case here. None leaves that to
            the certificate.
    """

    sources: Sources
    forked: bool = False
    enough: float | None = None


class Itinerary(Record):
    """The stops in order. The first is what every case starts with."""

    stops: tuple[Stop, ...]
    fork: Fork | None = None

    def asked_at(self, stop: Stop) -> list[set[int]]:
        """Return what cases may have asked for at a stop, their starts aside."""
        if self.fork is None or not stop.forked:
            return [set(stop.sources)]
        return [{*stop.sources, source} for source in dict.fromkeys(self.fork.branches)]

    def describe(self, names: Sequence[str]) -> str:
        """Say what is bought first and what next, a step a line."""
        start = ", ".join(names[source] for source in self.stops[0].sources)
        lines = [f"Start with {start}." if start else "Start with nothing."]
        for before, stop in itertools.pairwise(self.stops):
            added = ", ".join(names[s] for s in stop.sources if s not in before.sources)
            steps = [f"buy {added}"] if added else []
            if self.fork and stop.forked and not before.forked:
                branches = "".join(f"\n     {line}" for line in _branches(self.fork, names))
                steps.append(f"go by {self.fork.question.subject}:{branches}")
            unless = "If the certificate's rule goes on"
            if before.enough is not None:
                unless = f"If the confidence is below {before.enough:g}"
            lines.append(f"{unless}, {' and '.join(steps)}.")
        return "\n".join(f"{number}. {line}" for number, line in enumerate(lines, start=1))


def _branches(fork: Fork, names: Sequence[str]) -> Iterator[str]:
    for source in dict.fromkeys(fork.branches):
        pairs = zip(fork.question.levels, fork.branches, strict=True)
        yield f"{', '.join(level for level, own in pairs if own == source)}: buy {names[source]}"
