# OLD
import jax

from ccgjax.forest.packed import build_forest, lay_out, locate  # noqa: F401


def pack_forest(found, unary_depth, batch_size=0):  # type: ignore[no-untyped-def]
    return jax.device_put(lay_out(found, unary_depth, batch_size)[0])
