"""A view of a user's Zarr store in which an absent chunk is an error, where Zarr would invent its values."""

from typing import Any, Self

from zarr.storage import WrapperStore

from mvflow.errors import MvflowError

_METADATA = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")


class StrictStore(WrapperStore[Any]):
    """Zarr omits a chunk that holds only the fill value, and so cannot tell it from one that was lost.

    Where the fill value reads as a gap, either case is a gap, and the policy for missing values applies.
    Where it would pass for a measurement, the absence is refused.
    """

    def __init__(self, store: Any, location: str = "") -> None:
        super().__init__(store)
        self._location = location
        self._fills: dict[str, Any] = {}

    def _with_store(self, store: Any) -> Self:
        other = type(self)(store, self._location)
        other._fills = self._fills
        return other

    def guard(self, array: str, fill: Any) -> None:
        """Refuse absent chunks of this array, unless they read as NaN."""
        if fill == fill:
            self._fills[f"{array}/" if array else ""] = fill or 0

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = await self._store.get(key, prototype, byte_range)
        if content is None and not key.endswith(_METADATA):
            for prefix, fill in self._fills.items():
                if key.startswith(prefix):
                    raise MvflowError(
                        f"{self._location} lacks the chunk {key}, which would read as {fill} throughout. If it "
                        "was lost, restore it. If those are the true values, write the store with "
                        f"`write_empty_chunks=True`; if {fill} means not measured, set `missing_value: {fill}`."
                    )
        return content
