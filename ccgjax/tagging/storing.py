from ccgjax.tagging.architectures import restore_labeller, store_labeller  # noqa: F401
