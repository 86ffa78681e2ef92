"""The server side of the laptop collector: pairing, pushes, and local tokens beside the quota."""
