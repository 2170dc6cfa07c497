"""The names under which release 0.1.0 taught the algorithms of `ccgjax.chain`."""

import sys

from ccgjax.chain import algorithms as chain
from ccgjax.chain import lattice as chain_lattice

__all__ = ["chain", "chain_lattice"]

sys.modules[f"{__name__}.chain"] = chain
sys.modules[f"{__name__}.chain_lattice"] = chain_lattice
