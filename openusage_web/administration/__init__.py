"""The admins' pages: members, invites, providers, policy and the audit log."""
