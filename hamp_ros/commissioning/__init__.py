"""Setting a cell up: checking its file, and calibrating it from a recording."""
