"""A depth camera as geometry: intrinsics, frames on a common grid, and rendering."""
