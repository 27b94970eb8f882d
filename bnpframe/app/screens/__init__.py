"""One module for each tab: `layout()` gives its page, and `server(...)` brings it to life."""
