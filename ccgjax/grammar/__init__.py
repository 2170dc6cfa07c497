"""Categories, combinators, derivations and what follows from them. No JAX, no files."""
