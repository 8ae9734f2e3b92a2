"""Whatever is kept in a file."""
