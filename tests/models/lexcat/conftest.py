import pytest

from ccgjax.models.lexcat.learner import supervised_model
from ccgjax.run.configs import load_config
from tests.models.lexcat import tiny


@pytest.fixture(scope="session")
def supervised():
    """With no beam, and with the POS tags that it is given."""
    fields = {"given_pos": True, "beam.ratio": 0, "beam.width": 0}
    return supervised_model(load_config("lexcat", fields), tiny.treebank())
