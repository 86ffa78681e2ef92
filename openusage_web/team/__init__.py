"""Members, roles, invites, tokens, policy and the audit log."""
