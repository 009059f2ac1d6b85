"""What all nodes share: the base class, names, and subscriptions."""
