class Landscape:
    """A seed set that ``Annealer`` can change.

    ``work`` counts the steps taken so far, such as arcs followed. ``smoothing``, from 0 to 1, is the weight
    that the annealer's score gives to partial progress, where the model has any.
    """

    spread: float
    work: int
    smoothing: float
