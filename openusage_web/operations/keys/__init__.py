"""Changing the key of what is encrypted, and letting go of what no key opens."""
