"""The hierarchical model: priors, Stan data, starts, sampling, checks and storage."""
