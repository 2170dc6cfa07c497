from tests.run.conftest import config, data, tiny_installed

__all__ = ["config", "data", "tiny_installed"]
