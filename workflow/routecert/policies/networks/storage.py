"""Between torch modules and the arrays and headers of a weights file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import torch
from pydantic import BaseModel, ConfigDict
from torch import nn

from routecert.base.arrays import Arrays
from routecert.base.errors import InputError
from routecert.data.cases import Cases
from routecert.policies.networks.training import seeded

Settings = TypeVar("Settings", bound=BaseModel)


class Layout(BaseModel):
    """The sources and classes that a model was made for."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    sources: tuple[str, ...]
    widths: tuple[int, ...]
    classes: tuple[str, ...]

    @classmethod
    def of(cls, cases: Cases) -> Self:
        return cls(sources=cases.sources, widths=cases.widths, classes=cases.classes)

    def require(self, other: "Layout", place: Path) -> None:
        """Refuse a file whose sources, widths or classes are not these."""
        for name in type(self).model_fields:
            expected, found = getattr(self, name), getattr(other, name)
            if found != expected:
                raise InputError(
                    f"{place}: its {name} are {list(found)}, but the reference model's are "
                    f"{list(expected)}. Use files of one study."
                )


class SharedModel(nn.Module, Generic[Settings]):
    """The reference or the completion model, which its header and its arrays rebuild."""

    settings_type: type[Settings]

    def __init__(self, layout: Layout, narrow: Sequence[bool], settings: Settings) -> None:
        super().__init__()
        self.layout = layout
        self.narrow = tuple(narrow)
        self.settings = settings

    @property
    def header(self) -> dict[str, Any]:
        return {
            "layout": self.layout.model_dump(),
            "narrow": self.narrow,
            "settings": self.settings.model_dump(),
        }

    @classmethod
    def rebuild(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        """Return the model with the arrays that `arrays_of` gave, ready to answer."""
        settings = cls.settings_type(**header["settings"])
        with seeded(0):
            model = cls(Layout(**header["layout"]), header["narrow"], settings)
        try:
            model.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
        except RuntimeError as error:
            raise InputError(
                "The weights are damaged: they do not fit their own header."
            ) from error
        return model.eval()


def arrays_of(model: nn.Module) -> Arrays:
    """Return a model's parameters and buffers."""
    return {name: tensor.cpu().numpy() for name, tensor in model.state_dict().items()}
