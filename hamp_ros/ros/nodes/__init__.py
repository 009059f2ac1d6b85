"""One file for each node in the graph, named as the node is."""
