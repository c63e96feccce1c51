"""Independent cascade (Kempe, Kleinberg and Tardos, KDD 2003)."""

from im_gym.diffusion.live_arcs import LiveArcDiffusion


class IndependentCascade(LiveArcDiffusion):
    """A node that turns active has one try at each of its out-arcs, with the arc's probability.

    >>> import im_gym
    >>> chain = im_gym.Graph(5, [0, 1, 2, 3], [1, 2, 3, 4], 1.0)
    >>> im_gym.estimate_spread(chain, [0], im_gym.IndependentCascade(deadline=2)).mean
    3.0

    :param deadline: Only the nodes that are active by this round count. The seeds are round 0.
    """

    name = "ic"
    title = "independent cascade"
