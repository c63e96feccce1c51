import numpy as np

def shuffled_acyclic_arcs(count: int, chance: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Sorted sources and targets. Each pair has an arc by this chance, along a hidden random order."""

def find_places(ends: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For each place, the index of the first of the ascending ``ends`` that reaches it, or else the last."""

def draw_rr_rows(
    offsets: np.ndarray,
    sources: np.ndarray,
    probabilities: np.ndarray,
    pick_one: bool,
    sets_per_root: int,
    seed: int,
) -> np.ndarray:
    """Draw ``sets_per_root`` RR sets from each node in turn, as the rows that ``OpenSets`` takes.

    The first three arrays are a ``Graph``'s in-arcs. The rows may end in zeros.

    :param pick_one: At most one of a node's in-arcs is live, as under linear threshold.
    """
