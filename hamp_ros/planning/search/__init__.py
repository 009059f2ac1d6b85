"""Path search. It knows a cost only through `edge_cost` and `lower_bound`."""
