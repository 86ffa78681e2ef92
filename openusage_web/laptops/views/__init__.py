"""What the collector calls, and what a member sees."""
