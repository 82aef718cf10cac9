"""The editor: a small local server, and the page in `static/` that it serves."""
