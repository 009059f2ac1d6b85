"""`hamp init`: a cell file from a robot's description."""
