from ccgjax.models.taggers.learner import RECIPE  # noqa: F401
