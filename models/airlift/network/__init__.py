"""The routes that aircraft can fly, and the cargo that each can carry."""
