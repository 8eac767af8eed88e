"""How many cases will test a design: all that a design may know of them."""

from typing import Self

from routecert.base.stored import Record
from routecert.data.cases import Cases


class Sizes(Record):
    """The calibration cases and their units. A case with no unit is one by itself."""

    cases: int
    units: int

    @classmethod
    def of(cls, calibration: Cases) -> Self:
        units = calibration.ids if calibration.units is None else set(calibration.units)
        return cls(cases=len(calibration), units=len(units))
