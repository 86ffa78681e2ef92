"""My accounts: connecting, reconnecting and changing them."""
