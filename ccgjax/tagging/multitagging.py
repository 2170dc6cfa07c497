from ccgjax.tagging.scores import multitagging_scores, with_supertags  # noqa: F401
