"""The third pass: from typed columns to the time, the order of the rows, and what is modelled."""
