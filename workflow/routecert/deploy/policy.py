"""A certified policy, ready for live cases."""

import os
import secrets
import threading
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self

import polars as pl

from routecert.base.errors import InputError, RouteCertWarning
from routecert.certificate.certificate import Certificate
from routecert.deploy import acquisition, batch
from routecert.deploy.acquisition import Acquisition
from routecert.deploy.bundle import Bundle, read_bundle
from routecert.deploy.decision import Decision
from routecert.routing.state import Move, Router, State
from routecert.tables.names import name_of

_WITHOUT_A_CAP = {
    "empty": "its certificate passed no cell, so every case will be declined, after its purchases",
    "nominal": "its certificate is nominal, and claims no cap on the error rate",
}


class _TakingTurns:
    """Lets one thread at a time into a router, whatever its models keep between calls."""

    def __init__(self, router: Router) -> None:
        self._router, self._turn = router, threading.Lock()

    def step(self, state: State) -> Move:
        with self._turn:
            return self._router.step(state)


class Policy:
    """The policy of a bundle. It keeps nothing of a case, so threads may share one."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle = replace(bundle, router=_TakingTurns(bundle.router))

    @classmethod
    def load(cls, folder: str | os.PathLike[str], device: str = "cpu") -> Self:
        """Open a bundle, refusing one that is damaged or whose parts do not belong together."""
        bundle = read_bundle(Path(folder).expanduser(), device)
        if caveat := _WITHOUT_A_CAP.get(bundle.certificate.status):
            warnings.warn(f"{folder}: {caveat}.", RouteCertWarning, stacklevel=2)
        return cls(bundle)

    @property
    def certificate(self) -> Certificate:
        return self._bundle.certificate

    @property
    def costs(self) -> dict[str, float]:
        """The cost of each source, in the study's order."""
        return dict(self._bundle.spec.terms.costs)

    def run(
        self,
        fetch: Callable[[str], object],
        *,
        case_id: str | int | None = None,
        held: Mapping[str, object] | None = None,
    ) -> Decision:
        """Take one case to its decision.

        `fetch(source)` returns a mapping from the source's columns to their values, or its array,
        or None if it is unavailable. It is called once for each source that is bought, and for
        each source of the case's start that is not in `held`.
        """
        case = self.start(case_id=case_id, held=held)
        while case.decision is None:
            source = case.wanted[0]
            case.give(source, fetch(source))
        return case.decision

    def start(
        self, *, case_id: str | int | None = None, held: Mapping[str, object] | None = None
    ) -> Acquisition:
        """Open a case, to be taken on a purchase at a time.

        The id seeds the case's random draws. `held` has the sources that are already at hand,
        which must be a start that calibration had.
        """
        name = secrets.token_hex(8) if case_id is None else name_of(case_id)
        if not name:
            raise InputError("case_id is empty. Give an id, or None for a fresh one.")
        if not isinstance(held, Mapping | None):
            raise InputError("held must map the name of each source to its value.")
        encode = self._bundle.encoding.encode_source
        blocks = {source: encode(source, value) for source, value in (held or {}).items()}
        return Acquisition(self._bundle, name, blocks)

    def resume(self, saved: str | bytes) -> Acquisition:
        """Return the case that `Acquisition.to_json` saved, as it was then."""
        return acquisition.resume(self._bundle, saved)

    def predict(
        self,
        table: batch.CasesSource,
        *,
        id_column: str | None = None,
        log: str | os.PathLike[str] | None = None,
    ) -> pl.DataFrame:
        """Decide a table of cases in batches, as `run` would one at a time.

        Returns `case_id`, `pattern`, `cost`, `answered`, `prediction` and `reason`. `log` names a
        Parquet file for the cases' route log.
        """
        return batch.predict(self._bundle, table, id_column, log)
