"""One module for each family of matrix files."""
