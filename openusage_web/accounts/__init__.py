"""Provider accounts and their encrypted credentials."""
