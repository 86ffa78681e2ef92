"""Running an install: backups, keys, health and retention."""
