"""Reading tables from files, and describing them."""
