"""Which seats look too small or unused, and when the team burns its quota."""
