"""From a polyline to a trajectory: corner blending and time parameterisation."""
