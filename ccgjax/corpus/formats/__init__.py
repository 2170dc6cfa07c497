"""One module for each file format, with `read(lines)`, `write(sentences)` or both."""
