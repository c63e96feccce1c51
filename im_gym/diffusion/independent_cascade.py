"""Independent cascade (Kempe, Kleinberg and Tardos, KDD 2003)."""

from im_gym.diffusion.live_arcs import LiveArcDiffusion


class IndependentCascade(LiveArcDiffusion):
    """A node that turns active has one try at each of its out-arcs, with the arc's probability."""

    _name = "ic"
    _title = "independent cascade"
