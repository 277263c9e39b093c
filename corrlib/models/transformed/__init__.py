"""What VARTA and VCAPP share: a Gaussian base, a transform per column, and their matching."""
