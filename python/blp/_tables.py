"""DataFrames as bytes, and back."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd


def _is_exact(column: "pd.Series[Any]") -> bool:
    """Whether doubles can hold it. Ids beyond 2^53 cannot be, and go as text."""
    kinds = pd.api.types
    return kinds.is_float_dtype(column) or kinds.is_bool_dtype(column) or (kinds.is_integer_dtype(column) and not (column.abs() > 2**53).any())


def _spelled(value: object) -> str:
    return str(value.date()) if isinstance(value, pd.Timestamp) and value == value.normalize() else str(value)


def encode(frame: pd.DataFrame) -> tuple[list[dict[str, Any]], list[bytes]]:
    """A description of each column, and a copy of its cells. Named levels of the index count as columns."""
    named = [(name, frame.index.get_level_values(name).to_series()) for name in frame.index.names if isinstance(name, str) and name not in frame.columns]
    columns: list[dict[str, Any]] = []
    buffers = []
    for name, column in [*frame.items(), *named]:
        if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == object:
            column = pd.Series(np.asarray(column, dtype=object)).infer_objects()
        if _is_exact(column):
            bits = 32 if str(column.dtype).lower().startswith("float32") else 64
            columns.append({"name": str(name), "bits": bits})
            buffers.append(column.to_numpy(dtype=f"<f{bits // 8}", na_value=np.nan).tobytes())
        else:
            codes, levels = pd.factorize(column)
            columns.append({"name": str(name), "levels": [_spelled(level) for level in levels]})
            buffers.append(codes.astype("<i4").tobytes())
    return columns, buffers


def _cells(column: dict[str, Any], buffer: bytes, as_text: bool) -> np.ndarray:
    if "levels" not in column:
        return np.frombuffer(buffer, "<f8")
    codes = np.frombuffer(buffer, "<i4")
    is_whole = column["whole"] and not as_text and (codes >= 0).all()
    levels = np.array(column["levels"], dtype=np.int64) if is_whole else np.array([*column["levels"], None], dtype=object)
    return np.take(levels, codes)


def decode(table: dict[str, Any], buffers: Iterator[bytes], indexes: dict[str, "pd.Index[Any]"]) -> pd.DataFrame:
    """An answer. One that has a row for each of some rows of the caller's takes their order and their index."""
    rows = None if table["rows_of"] is None else np.frombuffer(next(buffers), "<i4")
    order = slice(None) if rows is None else np.argsort(rows)
    names = [column["name"] for column in table["columns"]]
    cells = [_cells(column, next(buffers), table["matrix"])[order] for column in table["columns"]]
    index = None if rows is None else indexes[table["rows_of"]][rows[order]]
    if table["matrix"]:
        index = pd.Index(cells.pop(0), name=names.pop(0))
    if len(set(names)) == len(names):
        return pd.DataFrame(dict(zip(names, cells, strict=True)), index=index)
    return pd.DataFrame(dict(enumerate(cells)), index=index).set_axis(names, axis=1)
