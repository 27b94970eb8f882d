"""A fit as pictures, pages and source code."""
