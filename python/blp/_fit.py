"""Calls, and the fits that they give."""

import copy
import functools
import json
import logging
import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from . import _errors, _tables
from ._door import DOOR, Lent, new_name


def _plain(value: Any, label: str, lent: list[Lent]) -> Any:
    """The value as JSON can hold it. Tables and fits are added to `lent`, each after those that it needs."""
    if isinstance(value, pd.DataFrame):
        columns, buffers = _tables.encode(value)
        lent.append(Lent(new_name(label), {"columns": columns}, buffers, value.index))
        return {"$lent": lent[-1].name}
    if isinstance(value, Fit):
        lent.extend([*value._lent.needs, value._lent])
        return {"$lent": value._lent.name}
    if isinstance(value, Mapping) or (isinstance(value, pd.Series) and value.index.name == "parameter"):
        return {str(key): _plain(item, str(key), lent) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return _plain(value.tolist(), label, lent)
    if isinstance(value, float) and not math.isfinite(value):
        return {"$number": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Iterable):
        return [_plain(item, label, lent) for item in value]
    raise TypeError(f"{label} cannot be a {type(value).__name__}. Give text, a number, a list, a dict or a DataFrame.")


def run(command: str, /, *arguments: Any, **options: Any) -> Any:
    """Run any command of the blp program. It gives a fit, a DataFrame, text if a `format` is named, or None if `out` names a file."""
    lent: list[Lent] = []
    given = [_plain(value, "agents" if place else "products", lent) for place, value in enumerate(arguments) if value is not None]
    call = {"command": command.replace("_", "-"), "arguments": given, "options": _plain(options, "", lent), "keep": new_name("fit")}
    reply, buffers = DOOR.ask(call, lent)
    for code, text in reply["warnings"]:
        warnings.warn(_errors.BlpWarning(code, text), stacklevel=3 if command in ("estimate", "open") else 2)
    if "error" in reply:
        raise _errors.of_reply(reply["error"])
    for message in reply["messages"]:
        logging.getLogger("blp").info(message)
    if reply["results"]:
        return Fit(Lent(str(call["keep"]), {"results": reply["results"]}, needs=[each for each in lent if each.index is not None]), reply["text"])
    cells, indexes = iter(buffers), {each.name: each.index for each in lent if each.index is not None}
    frames = [_tables.decode(table, cells, indexes) for table in reply["tables"]]
    return frames[0] if len(frames) == 1 else frames or reply["text"] or None


class Fit:
    """An estimated model. It keeps a copy of its data, and can be pickled. Each command that asks about a fit is a method."""

    def __init__(self, lent: Lent, screen: str) -> None:
        self._lent, self._screen = lent, screen
        self._options: dict[str, int] = {}

    @property
    def results(self) -> dict[str, Any]:
        """Everything in the results file."""
        found: dict[str, Any] = json.loads(self._lent.description["results"])
        return found

    @property
    def estimates(self) -> pd.DataFrame:
        """Each parameter's estimate, errors and interval. A figure that the method cannot give is NaN."""
        table = pd.DataFrame.from_dict(self.results["parameters"], orient="index").astype(float).rename_axis("parameter")
        return table.reindex(index=list(self.results["parameters"]), columns=list(dict.fromkeys(["estimate", "se", *table.columns])))

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, by name."""
        table: pd.DataFrame = self.parameters().set_index("parameter") if self._options else self.estimates
        return table.iloc[:, 0]

    @property
    def se(self) -> "pd.Series[float]":
        """Their standard errors."""
        return self.estimates["se"]

    @property
    def cov(self) -> pd.DataFrame:
        """Their covariance."""
        names = self.estimates.index
        return pd.DataFrame(np.array(self.results["covariance"], dtype=float), index=names, columns=names)

    @property
    def objective(self) -> float:
        """The estimator's criterion at the estimates."""
        return float(np.array(self.results["objective"], dtype=float))

    @property
    def converged(self) -> bool:
        """False if the search stopped early or the chains did not mix."""
        return bool(self.results["converged"])

    @property
    def warnings(self) -> list[_errors.BlpWarning]:
        """What to know before trusting the estimates."""
        results = self.results
        return [_errors.BlpWarning(*each) for each in zip(results["warning_codes"], results["warnings"], strict=True)]

    def draws(self, count: int = 200, seed: int = 0) -> Iterator["Fit"]:
        """The fit at each of the bootstrap's draws of its parameters, for a function of one's own."""
        for draw in range(1, count + 1):
            drawn = copy.copy(self)
            drawn._options = {"at_draw": draw, "seed": seed}
            yield drawn

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_") or name not in DOOR.commands():
            raise AttributeError(f"A fit has no attribute {name!r}.")
        return functools.partial(run, name, self, **self._options)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *DOOR.commands()]

    def __repr__(self) -> str:
        return f"Bootstrap draw {self._options['at_draw']} of this fit:\n{self._screen}" if self._options else self._screen
