"""One module per provider: pasted text, an HTTP client and the time in; readings or a typed error out. No Django."""
