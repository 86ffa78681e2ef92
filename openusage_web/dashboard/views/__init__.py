"""One module per page. They ask the read model and render."""
