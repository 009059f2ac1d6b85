"""MoveIt's requests, scenes and configuration. Only `adapter` imports MoveIt itself."""
