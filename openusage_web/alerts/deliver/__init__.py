"""Getting stored alerts to email and channels."""
