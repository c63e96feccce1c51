# Samples are drawn in batches of LANES, and a sample's place in its batch is its lane.
# An entry says that a sample holds a node, in one 32-bit word: node << LANE_BITS | lane.
cdef enum:
    LANE_BITS = 5
    LANES = 32
    LANE_MASK = 31
