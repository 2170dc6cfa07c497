"""Trains one step of each named config on the bundled sample, with its other defaults."""

import sys

import ccgjax
from ccgjax.run.configs import load_config
from ccgjax.run.environment import configure_jax
from ccgjax.run.loaded import ENGLISH

configure_jax()  # for the programs that the tests have left in the cache
for name in sys.argv[1:]:
    tagger = {"tagger": str(ENGLISH)} if "tagger" in load_config(name) else {}
    ccgjax.train(name, overrides={"steps": 1} | tagger, progress=False)
    print(name, "trains", flush=True)
