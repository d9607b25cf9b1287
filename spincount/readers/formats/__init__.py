"""One module for each format that says what it is."""
