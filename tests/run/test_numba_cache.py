import os

import numba
import pytest

import ccgjax


def double(number):
    return 2 * number


def test_loading_finds_numba_a_cache_when_no_usual_folder_is_writable(monkeypatch, caplog):
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "UserProvidedCacheLocator")
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(double)
    ccgjax.load()
    assert numba.njit(cache=True)(double)(2) == 4
    assert "set NUMBA_CACHE_DIR" in caplog.text
