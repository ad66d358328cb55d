"""Results to a folder of Parquet and JSON, and back. Nothing is pickled."""

import dataclasses
import json
from datetime import date
from enum import Enum
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import polars as pl
from pydantic import BaseModel

_INDEX = "index.json"
_PACKAGE = "reserving_pipeline."


def save(value: Any, folder: Path) -> None:
    frames: list[pl.DataFrame] = []
    index = _encoded(value, frames)
    for number, frame in enumerate(frames):
        frame.write_parquet(folder / f"{number}.parquet", compression="lz4")
    (folder / _INDEX).write_text(json.dumps(index), encoding="utf-8")


def load(folder: Path) -> Any:
    return _decoded(json.loads((folder / _INDEX).read_text(encoding="utf-8")), folder)


def _encoded(value: Any, frames: list[pl.DataFrame]) -> Any:
    def stored(frame: pl.DataFrame) -> int:
        frames.append(frame)
        return len(frames) - 1

    kind = f"{type(value).__module__}:{type(value).__qualname__}"
    match value:
        case Enum():
            return {"enum": kind, "value": value.value}
        case np.generic():
            return value.item()
        case None | bool() | int() | float() | str():
            return value
        case list():
            return [_encoded(item, frames) for item in value]
        case tuple():
            return {"tuple": _encoded(list(value), frames)}
        case dict():
            return {"pairs": [_encoded(list(pair), frames) for pair in value.items()]}
        case date():
            return {"date": value.isoformat()}
        case Path():
            return {"path": str(value)}
        case pl.DataFrame():
            return {"frame": stored(value) if value.width else None}
        case pl.Series():
            return {"series": stored(value.to_frame())}
        case np.ndarray():
            flat = pl.DataFrame({"values": value.ravel()})
            return {"array": stored(flat), "shape": value.shape, "dtype": value.dtype.str}
        case BaseModel():
            return {"settings": kind, "values": value.model_dump(mode="json", exclude_unset=True)}
    if not dataclasses.is_dataclass(value):
        raise TypeError(f"An asset cannot store a {kind}.")
    names = [field.name for field in dataclasses.fields(value) if field.init]
    return {
        "record": kind,
        "fields": {name: _encoded(getattr(value, name), frames) for name in names},
    }


def _decoded(entry: Any, folder: Path) -> Any:
    def frame(number: int | None) -> pl.DataFrame:
        if number is None:
            return pl.DataFrame()
        return pl.read_parquet(folder / f"{number}.parquet", glob=False)

    match entry:
        case list():
            return [_decoded(item, folder) for item in entry]
        case {"enum": kind, "value": value}:
            return _own_class(kind)(value)
        case {"tuple": items}:
            return tuple(_decoded(items, folder))
        case {"pairs": pairs}:
            return dict(_decoded(pairs, folder))
        case {"date": text}:
            return date.fromisoformat(text)
        case {"path": text}:
            return Path(text)
        case {"frame": number}:
            return frame(number)
        case {"series": number}:
            return frame(number).to_series()
        case {"array": number, "shape": shape, "dtype": dtype}:
            return frame(number).to_series().to_numpy().astype(dtype).reshape(shape)
        case {"settings": kind, "values": values}:
            return _own_class(kind).model_validate(values)
        case {"record": kind, "fields": fields}:
            return _own_class(kind)(
                **{name: _decoded(item, folder) for name, item in fields.items()}
            )
    return entry


def _own_class(name: str) -> Any:
    """A stored file may name this package's record types, and nothing else that could be called."""
    found = resolve_name(name) if name.startswith(_PACKAGE) else None
    is_own = isinstance(found, type) and found.__module__.startswith(_PACKAGE)
    if not is_own:
        raise TypeError(f"{name} is not a type that assets store.")
    return found
