"""A member's own settings: name, time zone, theme, ways to sign in, and API tokens."""
