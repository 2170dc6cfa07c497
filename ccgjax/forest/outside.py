# OLD
from ccgjax.forest.inside_outside import log_partition  # noqa: F401
