"""The hamp command. Exit status: 0 done, 1 the task or an audit failed, 2 bad input."""
