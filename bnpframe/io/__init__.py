"""Tables in, and fits in and out."""
