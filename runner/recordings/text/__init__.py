"""Text files: from bytes to lines, cells, a header and columns."""
