# Samples are drawn in batches of LANES. An entry is one 32-bit word: node << LANE_BITS | lane.
cdef enum:
    LANE_BITS = 5
    LANES = 32
    LANE_MASK = 31
