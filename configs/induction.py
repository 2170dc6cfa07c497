"""Grammar induction: a lexicon and a parser from POS-tagged text alone."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "induction",
            "seed": 0,
            "steps": 10,
            "data": {
                "raw": "",
                "eval": "",
                "scheme": "ccgbank",
                "raw_tokens": 0,
                "max_length": 20,
                "punctuation": False,
            },
            # Universal tags, then those of the Penn Treebank.
            "tags": {
                "granularity": "coarse",
                "nouns": "NOUN PROPN PRON NUM NN NNS NNP NNPS PRP DT CD",
                "verbs": "VERB AUX MD VB VBZ VBP VBG VBN VBD",
                "conjunctions": "CCONJ CONJ CC",
                "punctuation": "PUNCT . , : ; `` '' -LRB- -RRB- LRB RRB ( ) LQU RQU HYPH NFP",
                "gerunds": "VBG",
                "function_words": "ADP AUX CCONJ CONJ DET PART SCONJ CC DT IN MD PDT POS RP TO",
            },
            "grammar": {"rounds": 3, "composition": "verbal"},
            "em": {"size_penalty": 2.0, "least_count": 1e-4, "tolerance": 1e-4, "smoothing": 1e-3},
            "dependencies": "auto",
        }
    )
