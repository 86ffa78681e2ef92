"""A simulated team, its history, and the stand-in providers that it is polled from."""
