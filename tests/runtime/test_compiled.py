import os
import runpy

import numba
import pytest

from ccgjax.runtime import compiled


def double(number):
    return 2 * number


def test_the_decorators_find_a_cache_when_no_usual_folder_is_writable(monkeypatch, caplog):
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "UserProvidedCacheLocator")
    with pytest.raises(RuntimeError, match="cannot cache"):
        compiled.allocating(double)
    imported_anew = runpy.run_path(compiled.__file__)
    assert imported_anew["allocating"](double)(2) == 4
    assert "set NUMBA_CACHE_DIR" in caplog.text
