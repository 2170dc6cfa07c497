from ccgjax.tagging.features import (  # noqa: F401
    NONE,
    Encoded,
    Featuriser,
    one_position_a_word,
    sentence_of_each_word,
)
