"""The fields that every config has. They say how a run is carried out, and not which run it is."""

COMMON_FIELDS = {
    "parallel": {"devices": 1, "hosts": 1, "host": 0, "coordinator": ""},
    "profile": False,
}


def is_common(field: str) -> bool:
    return field.partition(".")[0] in COMMON_FIELDS
