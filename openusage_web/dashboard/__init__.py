"""The read model, and the pages and charts that show it."""
