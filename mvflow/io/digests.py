"""Which observations of a dataset have changed, without reading them."""

import numpy as np

from mvflow.io.data_store import KIND
from mvflow.storage.manifest import StoreFiles, is_own_store
from mvflow.storage.shards import VALUES
from mvflow.storage.store import read_arrays


def observation_digests(location: str) -> np.ndarray | None:
    """A hash of each observation's values, which only mvflow's own stores keep."""
    if not is_own_store(location):
        return None
    return read_arrays(StoreFiles(location), KIND, skip={VALUES})["_digests"].values
