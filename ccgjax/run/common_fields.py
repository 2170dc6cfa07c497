from ccgjax.run.configs import is_common

__all__ = ["is_common"]
