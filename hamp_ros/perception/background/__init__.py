"""The empty cell as each camera sees it: its model, how that is learned, and whether a camera still agrees with it."""
