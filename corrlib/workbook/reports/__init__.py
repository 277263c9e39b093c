"""``corrlib report``: from a user's traces to a verdict and a model for each."""
