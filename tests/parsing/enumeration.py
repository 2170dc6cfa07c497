# OLD
from tests.enumeration import *  # noqa
