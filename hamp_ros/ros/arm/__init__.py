"""Clients of the arm's controller, speed inputs and gripper, and the trajectory relay."""
