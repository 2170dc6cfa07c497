"""Data parallelism: the devices that a learner spreads its batches over.

Every host runs the same learner on the same corpus, and holds the same parameters. With one
device, each method here is the plain loop or the identity.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Int, PRNGKeyArray

from ccgjax.runtime.random import allow_philox_on_mesh
from ccgjax.runtime.threads import thread_map

if TYPE_CHECKING:
    from ml_collections import ConfigDict


class Share(NamedTuple):
    """All hosts' examples are numbered end to end, so a batch is the same on every layout."""

    start: int
    stop: int
    total: int

    @staticmethod
    def of(count: int, shards: Shards) -> Share:
        counts = shards.gather(np.array([count])).tolist()
        start = sum(counts[: shards.host])
        return Share(start, start + count, sum(counts))

    def places(self, batch: Int[np.ndarray, "batch"]) -> Int[np.ndarray, "own"]:
        """Where this host keeps those of the batch that are its own."""
        return batch[(self.start <= batch) & (batch < self.stop)] - self.start


AXIS = "data"
SPLIT, WHOLE = PartitionSpec(AXIS), PartitionSpec()

Item = TypeVar("Item")
Tree = TypeVar("Tree")
Items = TypeVar("Items", bound=Sequence[Any] | np.ndarray)
# work(shared, batch, **static): a pure function, and the same object at every call.
Work = Callable[..., Any]


@dataclass(frozen=True)
class Shards:
    """Hashable, so it may be a static argument of `jit`."""

    devices: int = 1  # on each host
    hosts: int = 1
    host: int = 0

    @staticmethod
    def of(config: ConfigDict) -> Shards:
        if "parallel" not in config:
            return Shards()
        devices, hosts = config.parallel.devices or jax.local_device_count(), config.parallel.hosts
        # On a TPU, JAX numbers the hosts by their wiring, whatever `parallel.host` says.
        return Shards(devices, hosts, jax.process_index() if hosts > 1 else 0)

    @property
    def count(self) -> int:
        return self.devices * self.hosts

    @property
    def mesh(self) -> Mesh:
        return _mesh(self.devices, tuple(range(self.hosts)))

    def own(self, items: Items) -> Items:
        """This host's part. The hosts' parts, end to end, are all the items."""
        start, stop = (len(items) * host // self.hosts for host in (self.host, self.host + 1))
        return items[start:stop]  # type: ignore[return-value]

    def map(
        self,
        work: Work,
        shared: Any,
        build: Callable[[Item], Any],
        items: Iterable[Item],
        **static: Hashable,
    ) -> list[Any]:
        """`work(shared, build(item), **static)` for each item, as NumPy arrays, in order.

        `build` runs on the host, in threads, and its batches may differ in shape. `work` runs on
        this host's devices. No other host takes part.
        """
        if self.devices == 1:
            run = _jitted(work, tuple(static.items()))
            return list(thread_map(lambda item: jax.device_get(run(shared, build(item))), items))
        results = {}
        for places, stacked in self._rounds(work, shared, build, items, static):
            on_host = jax.device_get(stacked)
            for device, place in enumerate(places):
                results[place] = jax.tree.map(lambda array, at=device: array[at], on_host)
        return [results[place] for place in range(len(results))]

    def sum(
        self,
        work: Work,
        shared: Any,
        build: Callable[[Item], Any],
        items: Iterable[Item],
        zero: Tree,
        **static: Hashable,
    ) -> Tree:
        """The sum of what `map` would list, over all hosts. `zero` has the shapes of a result.

        Integer sums are the same on every layout, and float sums on the same layout.
        """
        if self.devices == 1:
            run, total = _jitted(work, tuple(static.items())), zero
            for result in thread_map(lambda item: run(shared, build(item)), items, ahead=2):
                total = _add(total, result)
            return self.total(total)
        mesh = _mesh(self.devices, (self.host,))
        totals = _stacked(mesh, [zero] * self.devices)
        for places, stacked in self._rounds(work, shared, build, items, static):
            totals = _add_first(totals, stacked, len(places))
        return self.total(local(_all_reduce(mesh)(totals)))

    def total(self, tree: Tree) -> Tree:
        """The all-reduce: the sum over hosts of arrays that have one shape on all of them."""
        if self.hosts == 1:
            return tree
        mesh = _mesh(1, tuple(range(self.hosts)))

        def summed(leaf: Any) -> Any:
            array = np.asarray(leaf)
            if array.dtype.itemsize > 4:  # a device would narrow it
                return self.gather(array[None]).sum(axis=0)
            found = local(_all_reduce(mesh)(_stacked(mesh, [array])))
            return found if isinstance(leaf, jax.Array) else np.array(found)

        return jax.tree.map(summed, tree)

    def gather(self, tree: Tree) -> Tree:
        """The inverse of `own`: the hosts' arrays, joined along their first axis."""
        if self.hosts == 1:
            return tree

        def joined(leaf: Any) -> np.ndarray:
            array = np.asarray(leaf)
            data = b"".join(exchange(array.tobytes()))
            rows = sum(map(int, exchange(b"%d" % len(array))))
            return np.frombuffer(data, array.dtype).reshape(rows, *array.shape[1:]).copy()

        return jax.tree.map(joined, tree)

    def sum_rows(self, work: Work, shared: Any, rows: Any) -> Any:
        """Inside `jit`: `work(shared, some rows)` on each device of each host, all-reduced.

        Every host passes all the rows, whose number is a multiple of `count`. The results lie on
        the whole mesh, until `local` brings them back.
        """
        return self.spread(lambda *given: self.all_reduce(work(*given)))(shared, rows)

    def fold(self, key: PRNGKeyArray) -> PRNGKeyArray:
        """Inside the `work` of `sum_rows`: a key of this device's own."""
        return key if self.count == 1 else jax.random.fold_in(key, lax.axis_index(AXIS))

    def spread(self, work: Work) -> Work:
        """`shard_map` of `work(shared, rows)` over all hosts. Its result is the same on each."""
        return work if self.count == 1 else _shard_map(work, self.mesh, (WHOLE, SPLIT), WHOLE)

    def all_reduce(self, tree: Tree) -> Tree:
        """Inside the `work` of `spread`: the sum over all devices."""
        return tree if self.count == 1 else lax.psum(tree, AXIS)

    def collect(self, tree: Tree) -> Tree:
        """Inside the `work` of `spread`: every device's arrays, stacked in the devices' order."""
        if self.count == 1:
            return jax.tree.map(lambda array: array[None], tree)
        return lax.all_gather(tree, AXIS)

    def everywhere(self, tree: Tree) -> Tree:
        """A copy on each device, made once for what many calls share. `local` undoes it."""
        return tree if self.count == 1 else _replicated(self.mesh)(tree)

    def place(self, rows: Tree) -> Tree:
        """This host's rows, as its part of arrays that are split over the whole mesh."""
        return jax.tree.map(jnp.asarray, rows) if self.count == 1 else _placed(self.mesh, rows)

    def _rounds(
        self, work: Work, shared: Any, build: Work, items: Iterable[Any], static: dict[str, Any]
    ) -> Iterator[tuple[list[int], Any]]:
        """Batches of one shape go together, one to a device. Gives their places and results."""
        mesh = _mesh(self.devices, (self.host,))
        run = _on_each_device(mesh, work, tuple(static.items()))
        shared = jax.device_put(shared, NamedSharding(mesh, WHOLE))

        def finished(group: dict[int, Any]) -> tuple[list[int], Any]:
            batches = list(group.values())
            batches += batches[-1:] * (self.devices - len(batches))
            return list(group), run(shared, _stacked(mesh, batches))

        waiting: dict[Hashable, dict[int, Any]] = defaultdict(dict)
        for place, batch in enumerate(thread_map(build, items, ahead=2)):
            leaves, structure = jax.tree.flatten(batch)
            shape = structure, *map(np.shape, leaves)
            waiting[shape][place] = batch
            if len(waiting[shape]) == self.devices:
                yield finished(waiting.pop(shape))
        yield from map(finished, waiting.values())


ONE_DEVICE = Shards()


def local(tree: Tree) -> Tree:
    """Arrays that every device of a mesh holds whole, as ordinary arrays of this host."""

    def fetched(leaf: Any) -> Any:
        if not isinstance(leaf, jax.Array) or len(leaf.sharding.device_set) == 1:
            return leaf
        if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            data = fetched(jax.random.key_data(leaf))
            return jax.random.wrap_key_data(data, impl=jax.random.key_impl(leaf))
        return jnp.asarray(np.asarray(leaf))

    return jax.tree.map(fetched, tree)


def exchange(message: bytes) -> list[bytes]:
    """Every host's message, in the order of the hosts."""
    size = np.array(divmod(len(message), 2**20), np.int32)
    sizes = multihost_utils.process_allgather(size).tolist()
    lengths = [high * 2**20 + low for high, low in sizes]
    # Few sizes mean few compilations.
    width = max(1024, 1 << (max(lengths) - 1).bit_length())
    rows = multihost_utils.process_allgather(np.frombuffer(message.ljust(width, b"\0"), np.uint8))
    return [row[:length].tobytes() for row, length in zip(rows, lengths, strict=True)]


@cache
def _mesh(devices: int, hosts: tuple[int, ...]) -> Mesh:
    return Mesh([device for host in hosts for device in jax.local_devices(host)[:devices]], (AXIS,))


def _shard_map(work: Work, mesh: Mesh, given: Any, results: Any) -> Work:
    allow_philox_on_mesh()
    # Unchecked, so that a scan may start from constants and a gradient stays on its device.
    return jax.shard_map(work, mesh=mesh, in_specs=given, out_specs=results, check_vma=False)


@cache
def _jitted(work: Work, static: tuple[tuple[str, Hashable], ...]) -> Work:
    return jax.jit(partial(work, **dict(static)))


@cache
def _on_each_device(mesh: Mesh, work: Work, static: tuple[tuple[str, Hashable], ...]) -> Work:
    def on_one(shared: Any, batches: Any) -> Any:
        result = work(shared, jax.tree.map(lambda array: array[0], batches), **dict(static))
        return jax.tree.map(lambda array: jnp.asarray(array)[None], result)

    return jax.jit(_shard_map(on_one, mesh, (WHOLE, SPLIT), SPLIT))


@cache
def _all_reduce(mesh: Mesh) -> Work:
    def summed(rows: Any) -> Any:
        return lax.psum(jax.tree.map(lambda array: array[0], rows), AXIS)

    return jax.jit(_shard_map(summed, mesh, SPLIT, WHOLE))


@cache
def _replicated(mesh: Mesh) -> Work:
    return jax.jit(lambda tree: tree, out_shardings=NamedSharding(mesh, WHOLE))


def _placed(mesh: Mesh, rows: Tree) -> Tree:
    sharding = NamedSharding(mesh, SPLIT)
    return jax.tree.map(partial(jax.make_array_from_process_local_data, sharding), rows)


def _stacked(mesh: Mesh, trees: Sequence[Tree]) -> Tree:
    return _placed(mesh, jax.tree.map(lambda *arrays: np.stack(arrays), *trees))


@jax.jit
def _add(total: Tree, result: Tree) -> Tree:
    return jax.tree.map(jnp.add, total, result)


@jax.jit
def _add_first(totals: Tree, results: Tree, count: int) -> Tree:
    """The devices past `count` only repeated another's batch."""

    def added(total: jax.Array, result: jax.Array) -> jax.Array:
        return jnp.where(lax.broadcasted_iota(int, total.shape, 0) < count, total + result, total)

    return jax.tree.map(added, totals, results)
