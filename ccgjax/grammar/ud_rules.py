"""The rules that license derivations converted from Universal Dependencies."""

from ccgjax.grammar.rules import RuleSet, unary_rules

UD_RULES = RuleSet(
    (
        *("fa", "ba", "fc", "bc", "fxc", "bxc", "gfc", "gbc", "gfxc", "gbxc"),
        *("rp", "lp", "mconj", "coord"),
    ),
    unary_rules(
        r"N S[ng]\NP -> NP",
        r"NP -> S/(S\NP) NP\NP",
        r"S\NP -> NP\NP N/N S/S S\S (S\NP)/(S\NP) (S\NP)\(S\NP)",
        r"S[dcl]/NP -> NP\NP",
        r"S -> NP\NP S/S S\S",
    ),
)
