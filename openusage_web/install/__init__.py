"""An install on disk: its data folder, its keys and its schema."""
