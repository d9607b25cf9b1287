"""Plain tables: splitting lines, finding the header, and telling edges from a matrix or lists."""
