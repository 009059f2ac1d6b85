"""Speed limits, time dilation and the override. None of it is safety-rated."""
