"""Deciding that something is worth an alert, and storing it."""
