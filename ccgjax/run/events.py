"""TensorBoard's event files: scalars only.

The libraries that write them import PyTorch or cloud clients, and write from threads of their own,
where a full disk goes unseen. The tests read these records back with TensorBoard itself.
"""

import struct
from collections.abc import Mapping

_VARINT, _DOUBLE, _BYTES, _FLOAT = 0, 1, 2, 5  # wire types of protocol buffers
_LARGEST_FLOAT = 3.4028234e38


def header(time: float) -> bytes:
    return _record(_tag(1, _DOUBLE) + struct.pack("<d", time) + _nested(3, b"brain.Event:2"))


def start(time: float, step: int) -> bytes:
    """A session's start, at which TensorBoard forgets what it has read of `step` and later ones."""
    return _record(_stamp(time, step) + _nested(7, _tag(1, _VARINT) + _varint(1)))


def scalars(time: float, step: int, values: Mapping[str, float]) -> bytes:
    summary = b"".join(
        _nested(1, _nested(1, name.encode()) + _tag(2, _FLOAT) + _float(value))
        for name, value in values.items()
    )
    return _record(_stamp(time, step) + _nested(5, summary))


def _stamp(time: float, step: int) -> bytes:
    return _tag(1, _DOUBLE) + struct.pack("<d", time) + _tag(2, _VARINT) + _varint(step)


def _record(event: bytes) -> bytes:
    length = struct.pack("<Q", len(event))
    return length + _checksum(length) + event + _checksum(event)


def _checksum(data: bytes) -> bytes:
    """CRC-32C, masked as in a TFRecord."""
    crc = 0xFFFFFFFF
    for byte in data:
        crc = _REMAINDERS[(crc ^ byte) & 0xFF] ^ crc >> 8
    crc ^= 0xFFFFFFFF
    return struct.pack("<I", ((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF)


def _remainder(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0x82F63B78 if value & 1 else 0)
    return value


_REMAINDERS = list(map(_remainder, range(256)))


def _float(value: float) -> bytes:
    return struct.pack("<f", value * float("inf") if abs(value) > _LARGEST_FLOAT else value)


def _nested(field: int, data: bytes) -> bytes:
    return _tag(field, _BYTES) + _varint(len(data)) + data


def _tag(field: int, wire_type: int) -> bytes:
    return _varint(field << 3 | wire_type)


def _varint(number: int) -> bytes:
    high, low = divmod(number, 128)
    return bytes([low + 128]) + _varint(high) if high else bytes([low])
