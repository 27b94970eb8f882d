"""The model that is being specified, and what each control does to it. Nothing here knows of the page."""
