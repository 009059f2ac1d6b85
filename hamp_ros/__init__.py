"""Human-aware motion planning and speed monitoring for shared robot cells. Not safety-rated."""
