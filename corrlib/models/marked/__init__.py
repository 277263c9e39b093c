"""What BMAPs and Markov models share: a chain of marks, and a distribution for each mark."""
