"""Checks of an install that change nothing, and work when their subject does not."""
