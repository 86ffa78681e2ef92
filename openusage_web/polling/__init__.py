"""When each account is polled, by whom, and what happens to the outcome."""
