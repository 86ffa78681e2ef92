"""What providers share: their declaration, bounded HTTP, paste clean-up, tolerant values and calendar periods."""
