"""From a pooled frame to people and resting obstacles."""
