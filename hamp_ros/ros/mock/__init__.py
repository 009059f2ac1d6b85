"""Stand-ins for a controller, the UR driver and the cameras."""
