"""The weakly supervised Bayesian HMM supertagger of Garrette et al. (2014)."""
