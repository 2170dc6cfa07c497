"""Chart builders, compiled by Numba for the host."""
