"""The inbox, settings, channels and the delivery log."""
