"""The bridge from a run of a policy to the predictive panels of a fit. Start reading at `meeting`."""
