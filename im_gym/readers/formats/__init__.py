"""One module per file format. Each defines ``FORMAT``, and has a line in the list below."""

from im_gym.readers.formats import (
    adjacency_list,
    dl,
    dot,
    edge_list,
    gexf,
    gml,
    graphml,
    matrix,
    matrix_market,
    metis,
    node_link,
    pajek,
    parquet,
    sif,
    workbook,
)

# The first that recognises a file reads it.
ALL = (
    workbook.FORMAT,
    parquet.FORMAT,
    matrix_market.FORMAT,
    graphml.FORMAT,
    gexf.FORMAT,
    gml.FORMAT,
    pajek.FORMAT,
    node_link.FORMAT,
    dot.FORMAT,
    dl.FORMAT,
    matrix.FORMAT,
    metis.FORMAT,
    sif.FORMAT,
    adjacency_list.FORMAT,
    edge_list.FORMAT,
)
FORMATS = {format.name: format for format in ALL}
