# OLD
from ccgjax.forest.build.headed_cky import GOLD, NO_WORD  # noqa
from ccgjax.forest.build.rule_table import RuleTable as Rules  # noqa
