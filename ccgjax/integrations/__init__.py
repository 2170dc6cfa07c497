"""The parser inside other libraries. Each module needs its library, and nothing imports it."""
