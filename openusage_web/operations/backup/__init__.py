"""One file that holds an install, whichever database it came from. docs/backups.md has the format."""
