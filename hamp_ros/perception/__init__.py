"""From depth frames to body spheres, a centroid, its prediction and occupancy."""
