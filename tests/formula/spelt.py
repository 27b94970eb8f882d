"""The formula layer, knowing the responses' spellings as it does inside a Model."""

from functools import partial

from bnpframe import formula
from bnpframe.responses import find_spellings

learn = partial(formula.learn, spellings=find_spellings({}))
check_allowlist = partial(formula.check_allowlist, spellings=find_spellings({}))
