"""What the launch files and `hamp up` share."""
