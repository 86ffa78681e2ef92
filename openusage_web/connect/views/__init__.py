"""The pages and buttons of My accounts."""
