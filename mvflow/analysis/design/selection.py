"""Selecting from a labelled array by name. Only labels are touched, so it also checks settings cheaply."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import xarray as xr

from mvflow.arrays import Ints
from mvflow.errors import MvflowError, listing, nearest
from mvflow.io.labelled import WEEKDAYS, as_text


def as_typed(values: np.ndarray) -> np.ndarray:
    """Labels as users would type them; a missing one is empty."""
    if values.dtype.kind == "M":
        days = (values == values.astype("M8[D]")) | np.isnat(values)
        text = np.datetime_as_string(values, unit="D" if days.all() else "s")
        return np.where(np.isnat(values), "", text)
    return as_text(values.tolist()).astype(str)


def in_natural_order(values: np.ndarray) -> list[str]:
    """The distinct labels: weekdays from Monday, numbers by size, other text alphabetically."""
    distinct = sorted(set(values.tolist()) - {""})
    if set(distinct) <= set(WEEKDAYS):
        return [day for day in WEEKDAYS if day in distinct]
    try:
        return sorted(distinct, key=float)
    except ValueError:
        return distinct


@dataclass
class Selection:
    """The positions kept along each dimension of an array. The first dimension is the observations."""

    sizes: dict[str, int]
    coordinates: dict[str, tuple[str, np.ndarray]]
    kept: dict[str, Ints]
    _texts: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, labelled: xr.DataArray | xr.Dataset) -> Self:
        """Everything in an array, or in a Dataset of its coordinates with attrs "dims" and "sizes"."""
        dims = [str(dim) for dim in (labelled.dims if hasattr(labelled, "shape") else labelled.attrs["dims"])]
        sizes = {dim: labelled.sizes.get(dim) or labelled.attrs["sizes"][dim] for dim in dims}
        coordinates = {
            str(name): (str(values.dims[0]), values.values)
            for name, values in labelled.coords.items()
            if values.ndim == 1
        }
        return cls(sizes, coordinates, {dim: np.arange(size) for dim, size in sizes.items()})

    @property
    def observations(self) -> str:
        return next(iter(self.sizes))

    @property
    def feature_dims(self) -> list[str]:
        return list(self.sizes)[1:]

    def named(self, name: str) -> str:
        """A column's name as the data spell it: letter case matters only if it tells two apart."""
        if name in self.coordinates or name in self.sizes:
            return name
        alike = [own for own in self.coordinates | self.sizes if own.casefold() == name.casefold()]
        return alike[0] if len(alike) == 1 else name

    def column(self, name: str, key: str) -> tuple[str, np.ndarray]:
        """A coordinate's dimension and all its labels. `key` is the setting that named it."""
        name = self.named(name)
        if name not in self.coordinates and name not in self.sizes:
            raise MvflowError(
                f"{key}: there is no column '{name}'. {nearest(name, self.coordinates | self.sizes)}"
            )
        dim, values = self.coordinates.get(name) or (name, np.arange(self.sizes[name]))
        if name not in self._texts:
            self._texts[name] = as_typed(values)
        return dim, self._texts[name]

    def of_observations(self, name: str, key: str) -> np.ndarray:
        dim, labels = self.column(name, key)
        if dim != self.observations:
            able = [other for other, (on, _) in self.coordinates.items() if on == self.observations]
            raise MvflowError(
                f"{key}: '{name}' labels the dimension '{dim}', but the observations are '{self.observations}', "
                f"whose columns are {listing(able) or 'none'}. To compare two values of '{name}' use `paired`; "
                "if the array is the wrong way round, transpose it."
            )
        return labels

    def spelt(self, name: str, value: str, key: str) -> str:
        """A value as the column spells it: 1.0 finds 1 among numbers, and true finds True."""
        _, labels = self.column(name, key)
        if (labels == value).any():
            return value
        values = self.coordinates.get(self.named(name), ("", labels))[1]
        if values.dtype.kind in "biufM":
            try:
                number = value.lower() == "true" if value.lower() in ("true", "false") else value
                same = values == (np.datetime64(value) if values.dtype.kind == "M" else float(number))
                return str(labels[same][0])
            except (ValueError, IndexError):
                pass
        mangled = value.isdigit() or value in ("True", "False")
        hint = " If YAML turned your text into this, put it in quotes." * mangled
        raise MvflowError(
            f"{key}: '{name}' has no value '{value}'. {nearest(value, in_natural_order(labels))}{hint}"
        )

    def keep(self, where: Mapping[str, Sequence[str]]) -> None:
        for name, values in where.items():
            dim, labels = self.column(name, "where")
            wanted = [self.spelt(name, value, "where") for value in values]
            self.kept[dim] = self.kept[dim][np.isin(labels[self.kept[dim]], wanted)]
            if not len(self.kept[dim]):
                raise MvflowError(
                    f"where: no {dim} is left once '{name}' is restricted. Loosen the conditions."
                )

    def stride(self, dim: str) -> int:
        """How far apart neighbours along a dimension are among the flattened features."""
        after = self.feature_dims[self.feature_dims.index(dim) + 1 :]
        return math.prod(self.sizes[other] for other in after)

    def flat_columns(self, narrowed: Mapping[str, Ints] | None = None) -> Ints:
        """Flattened numbers of the features kept, or of `narrowed` positions along some dimensions."""
        columns, *further = ((narrowed or {}).get(dim, self.kept[dim]) for dim in self.feature_dims)
        for dim, places in zip(self.feature_dims[1:], further, strict=True):
            columns = (columns[:, None] * self.sizes[dim] + places).ravel()
        return columns

    def feature_names(self, columns: Ints, without: Sequence[str] = ()) -> list[str]:
        """Names of flattened features, from the labels of every dimension but those in `without`."""
        dims = [dim for dim in self.feature_dims if dim not in map(self.named, without)] or self.feature_dims
        parts = [
            self.column(dim, "")[1][columns // self.stride(dim) % self.sizes[dim]].tolist() for dim in dims
        ]
        return [" ".join(names) for names in zip(*parts, strict=True)]

    def cell_names(self, row: int, column: int) -> tuple[str, str]:
        """The names of an observation and of a flattened feature."""
        return str(self.column(self.observations, "")[1][row]), self.feature_names(np.array([column]))[0]
