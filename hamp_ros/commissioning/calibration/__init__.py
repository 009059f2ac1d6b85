"""`hamp calibrate`: cameras, attachments and background from a recording of the empty cell."""
