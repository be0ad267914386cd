"""Demand for differentiated products, from DataFrames.

    fit = blp.estimate(products, agents, linear="1 + prices + x", random="0 + x", instruments=["w"])
    fit.params, fit.markups(), fit.merger(firms=[1, 2])

Each command of the blp program is a function here, and a method of a fit. Its options are keywords, and so are the keys of
the model file. `blp.help("merger")` describes one.
"""

import functools
import os
from collections.abc import Callable
from typing import Any

import pandas as pd

from ._door import DOOR
from ._errors import BlpError, BlpWarning, DataError, FileError, IdentificationError, LimitError, ModelError, NumericalError
from ._fit import Fit, run

__all__ = [
    "BlpError",
    "BlpWarning",
    "DataError",
    "FileError",
    "Fit",
    "IdentificationError",
    "LimitError",
    "ModelError",
    "NumericalError",
    "estimate",
    "load",
    "run",
]

Source = pd.DataFrame | str | os.PathLike[str]


def estimate(products: Source, agents: Source | None = None, **keys: Any) -> Fit:
    """Estimate a model. The keywords are the model file's keys, and a section such as `supply` is a dict of its own.

    `products` may also be a data file, or a model file whose keys these change.
    """
    fit: Fit = run("estimate", products, agents=agents, **keys)
    return fit


def load(path: str | os.PathLike[str], **tables: Source) -> Fit:
    """Open a results file. Give `products`, or any other table, that has moved or was in memory."""
    fit: Fit = run("open", path, **tables)
    return fit


def help(command: str) -> None:
    """Print what a command does, and its options."""
    print(run(command, "--help"))


def __getattr__(name: str) -> Callable[..., Any]:
    if name.startswith("_") or name not in DOOR.commands():
        raise AttributeError(f"module 'blp' has no attribute {name!r}")
    return functools.partial(run, name)


def __dir__() -> list[str]:
    return [*__all__, "help", *DOOR.commands()]
