"""One module for each tab: `layout()` gives its page, and `serve(page)` brings it to life."""
