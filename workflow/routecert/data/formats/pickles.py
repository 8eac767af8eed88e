"""Reading arrays and plain containers from a pickle, without running anything that it names.

Not even numpy is handed to the file: its own constructors can be made to treat bytes as pointers.
Each name that an array's pickle uses gets a stand-in here, which builds plain numbers or text.
"""

import pickle
from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from routecert.base.errors import InputError


class _Type:
    """Stands in for numpy.dtype."""

    def __init__(self, code: str, *_flags: object) -> None:
        self.code = code
        self.byte_order: Any = "="

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.byte_order = state[1]


class _Array:
    """Stands in for numpy.ndarray, which a pickle first creates and then fills."""

    def __init__(self, *_arguments: object) -> None:
        self.values: NDArray[Any] = np.empty(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        shape, kind, fortran, content = state[-4:]
        self.values = _from_buffer(content, kind, shape, "F" if fortran else "C")


def _from_buffer(
    content: Any, kind: _Type, shape: Any, order: Any, axes: Any = None
) -> NDArray[Any]:
    dtype = np.dtype(str(kind.code)).newbyteorder(kind.byte_order)
    if dtype.kind == "O" and isinstance(content, list):
        return np.fromiter(content, dtype=object, count=len(content)).reshape(shape)
    if dtype.kind not in "biufSU":
        raise pickle.UnpicklingError(f"it holds an array of {dtype}")
    values = np.frombuffer(_as_bytes(content) if isinstance(content, str) else content, dtype)
    if axes is not None:
        return values.reshape(shape).transpose(axes)
    reshaped: NDArray[Any] = values.reshape(shape, order=order)
    return reshaped


def _scalar(kind: _Type, content: Any) -> Any:
    return _from_buffer(content, kind, (), "C").item() if content else ""


def _as_bytes(text: str = "", _codec: object = None) -> bytes:
    """Old protocols store bytes as Latin-1 text."""
    return text.encode("latin-1")


_STAND_INS: dict[tuple[str, str], Any] = {
    ("numpy", "dtype"): _Type,
    ("numpy", "ndarray"): _Array,
    ("numpy.core.multiarray", "_reconstruct"): _Array,
    ("numpy.core.multiarray", "scalar"): _scalar,
    ("numpy.core.numeric", "_frombuffer"): _from_buffer,
    ("_codecs", "encode"): _as_bytes,
    ("__builtin__", "bytes"): _as_bytes,
    ("collections", "OrderedDict"): OrderedDict,
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        key = (module.replace("numpy._core", "numpy.core"), name)
        if key not in _STAND_INS:
            raise pickle.UnpicklingError(f"it asks for {module}.{name}")
        return _STAND_INS[key]


def load_plain_pickle(path: Path) -> Any:
    """Return the dicts, lists, text, numbers and numpy arrays of a pickle. Refuse all else."""
    try:
        with path.open("rb") as file:
            return _unwrapped(_Unpickler(file, encoding="latin-1").load())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    except MemoryError as error:
        raise InputError(f"{path} does not fit in memory, or is damaged.") from error
    except Exception as error:  # A damaged pickle can raise nearly anything.
        raise InputError(
            f"{path} is not a whole pickle of numpy arrays and plain containers: {error}. "
            "Nothing else is loaded, since a pickle can run code."
        ) from error


def _unwrapped(value: Any) -> Any:
    if isinstance(value, _Array):
        return value.values
    if isinstance(value, dict):
        return {key: _unwrapped(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_unwrapped(item) for item in value]
    return value
