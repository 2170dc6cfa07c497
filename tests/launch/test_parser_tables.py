import importlib
from dataclasses import replace

from ccgjax.run.storage import load_model
from tests.models.loglinear.test_learner import trained
from tests.models.loglinear.toy import TAGGER, treebank


def test_each_parser_is_scored_against_astar(monkeypatch, request, quick_compilation):
    monkeypatch.syspath_prepend(request.config.rootpath / "launch")
    tables, gold = importlib.import_module("parser_tables"), treebank()[:8]
    found = dict(tables.parses(load_model(TAGGER), False, {"ours": trained("dependency")}, gold))
    assert list(found) == ["A*", "ours"]
    found["A*"] = [replace(s, derivation=None, dependencies=()) for s in gold]
    results = {"toy": tables.scored(iter(found.items()), gold)}
    assert "| toy | 0.0 | 0.0 | 0.0 | 100.0 |" in tables.astar_table(results)
    lead = "| toy | ours | 100.0 | +100.0 (+100.0 to +100.0) | 100.0 |"
    assert lead in tables.pipeline_table(results)
    assert "| toy | ours | 100.0 |  |" in tables.length_table(results)
