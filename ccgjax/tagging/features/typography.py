from ccgjax.tagging.features import plain_word, plainly_typed  # noqa: F401
