"""What the networks read of a sentence."""
