"""The second pass: from cells to typed columns with units."""
