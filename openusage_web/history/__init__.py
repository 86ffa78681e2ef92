"""Orgs, seats, current metrics, snapshots and cycles. `record()` is the only way in."""
