"""Which stored values of a NetCDF or Zarr variable are measurements, by the CF conventions.

xarray applies a declared fill value, but neither NetCDF's default one nor the valid range.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

_FLOAT_FILL = 9.969209968386869e36
# Bytes have no default that means "missing".
_INTEGER_FILLS = {
    "i2": -32_767,
    "u2": 65_535,
    "i4": 1 - 2**31,
    "u4": 2**32 - 1,
    "i8": 2 - 2**63,
    "u8": 2**64 - 2,
}


@dataclass(frozen=True)
class Validity:
    """The value of cells that were never written, and the range of valid ones."""

    fill: Any
    low: Any
    high: Any
    unpacked: bool
    """Whether the range is in the measurements' units, as its type shows, and not in the stored integers'."""

    @classmethod
    def of(cls, stored: xr.Variable, *, netcdf: bool) -> "Validity":
        """What the attributes of an undecoded variable say."""
        attrs, kind = stored.attrs, stored.dtype
        fill = _INTEGER_FILLS.get(kind.str[1:]) if netcdf and "_FillValue" not in attrs else None
        if kind.kind == "f" and kind.itemsize >= 4:
            fill = kind.type(_FLOAT_FILL)
        ends = list(np.ravel(attrs.get("valid_range", [])))
        ends = ends if len(ends) == 2 else [attrs.get("valid_min"), attrs.get("valid_max")]
        low, high = (_bound(end, stored) for end in ends)
        packed = kind.kind in "iu" and bool({"scale_factor", "add_offset"} & attrs.keys())
        floats = [end for end in (low, high) if isinstance(end, np.floating)]
        # Some writers give the packed range as floats; then it is far wider than any unpacked value.
        reach = (
            abs(attrs.get("scale_factor", 1)) * 2 ** (8 * kind.itemsize) + abs(attrs.get("add_offset", 0))
            if packed
            else 0
        )
        return cls(fill, low, high, packed and bool(floats) and all(abs(end) <= reach for end in floats))

    def decoded(self, stored: xr.Variable) -> np.ndarray:
        """Part of the variable, unpacked, with NaN for whatever is no measurement."""
        raw = stored.values
        block = xr.Dataset({"_values": xr.Variable(stored.dims, raw, stored.attrs)})
        options = {"decode_times": False, "decode_timedelta": False, "decode_coords": False}
        values = xr.decode_cf(block, **options)["_values"].values  # type: ignore[arg-type]
        judged = values if self.unpacked else _unsigned(raw, stored)
        slack = abs(stored.attrs.get("scale_factor", 1)) / 2 if self.unpacked else 0
        invalid = np.zeros(raw.shape, bool) if self.fill is None else raw == self.fill
        if self.low is not None:
            invalid |= judged < self.low - slack
        if self.high is not None:
            invalid |= judged > self.high + slack
        return np.where(invalid, np.nan, values) if invalid.any() else values

    def notes(self, name: str) -> list[str]:
        """A sentence on the range, if there is one."""
        ends = [
            f"{word} {end:g}" for word, end in (("below", self.low), ("above", self.high)) if end is not None
        ]
        return [
            f"Values of '{name}' stored {' or '.join(ends)} are declared invalid, and count as missing."
        ] * bool(ends)


def _bound(given: Any, stored: xr.Variable) -> Any:
    """An end of the range, as a number that compares rightly with the stored ones; None if it is not a number."""
    end = np.ravel(given)
    if end.size != 1 or end.dtype.kind not in "fiu":
        return None
    with np.errstate(over="ignore"):
        return end.astype(stored.dtype)[0] if stored.dtype.kind == "f" else _unsigned(end, stored)[0]


def _unsigned(values: np.ndarray, stored: xr.Variable) -> np.ndarray:
    """Classic NetCDF has only signed integers, and marks those that stand for unsigned ones."""
    marked = str(stored.attrs.get("_Unsigned")).lower() == "true" and values.dtype.kind == "i"
    return values.astype(f"u{stored.dtype.itemsize}") if marked else values
