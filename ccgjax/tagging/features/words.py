from ccgjax.tagging.features import (  # noqa: F401
    COUNT,
    FIRST_SPELLING,
    LEAST_SPELLING_COUNT,
    PRETRAINED,
    UNKNOWN,
    WORD,
    WordFeatures,
)
