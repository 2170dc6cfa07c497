from ccgjax.tagging.features import (  # noqa: F401
    LONGEST_SHAPE,
    SPELLINGS,
    after_hyphen,
    capitalisation,
    normalised,
    shape,
)
