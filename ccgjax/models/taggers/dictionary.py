from ccgjax.models.taggers.supervision import with_dictionary, with_preferences  # noqa: F401
