"""The best parser from a tag dictionary and raw text. docs/scm-best.md has the model."""
