"""The cell file: its keys, how it is read, and the geometry that it describes."""
