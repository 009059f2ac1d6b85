"""The arm: its chain, spheres, inverse kinematics, collisions, joint readings and trajectories."""
