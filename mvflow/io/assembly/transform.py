"""Changes of scale, applied to each observation on its own as it is read."""

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError
from mvflow.io.labelled import identifiers
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy

_WORDS = {"cpm": "counts per million", "log2": "log2(x)", "log2p1": "log2(x + 1)"}
_REMEDIES = {
    "cpm": "`cpm` needs counts, which are not negative. Remove it from `transform`",
    "log2": "`log2` needs positive values. Use `log2p1` for zeros; negative values may be logarithms already",
    "log2p1": "`log2p1` needs values that are not negative. They may be logarithms already; check `transform`",
}
_NO_COUNTS = "So has every feature there, which leaves `cpm` nothing to scale. Remove that observation"


def transformed(array: xr.DataArray, spec: DatasetSpec, source: str) -> xr.DataArray:
    """The array after the dataset's transforms. Reading an infinite value from it raises an error."""

    def refuse(block: np.ndarray, bad: np.ndarray, positions: np.ndarray, remedy: str) -> None:
        if bad.any():
            first = np.unravel_index(bad.argmax(), bad.shape)
            cell = (positions[first[0]], *first[1:])
            where = ", ".join(
                f"{array.dims[axis]} {identifiers(array, axis)[i]}" for axis, i in enumerate(cell)
            )
            raise MvflowError(f"{source} has {block[first]:g} at {where}. {remedy}.")

    def rows(positions: np.ndarray) -> np.ndarray:
        block = lazy.rows_of(array, positions)
        refuse(block, np.isinf(block), positions, "Correct it, or set `missing_value: [inf, -inf]`")
        for step in spec.transform:
            refuse(block, block <= 0 if step == "log2" else block < 0, positions, _REMEDIES[step])
            if step == "cpm":
                totals = np.nansum(np.ascontiguousarray(block), axis=1, keepdims=True)
                refuse(block, (totals == 0) & (block == 0), positions, _NO_COUNTS)
                block = block / totals * 1e6
            else:
                block = np.log2(block + (step == "log2p1"))
        return block

    steps = ", then ".join(_WORDS[step] for step in spec.transform)
    notes = [f"The values were transformed: {steps}."] if steps else []
    return lazy.with_rows(array, rows).assign_attrs(notes=[*array.attrs["notes"], *notes])
