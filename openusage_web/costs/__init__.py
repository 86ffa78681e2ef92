"""What the team spends, each amount counted once."""
