import numpy as np

def group_by(keys: np.ndarray, num_keys: int) -> tuple[np.ndarray, np.ndarray]:
    """Return int64 offsets and the stable int32 order that sorts the int32 ``keys``."""
