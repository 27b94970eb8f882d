"""The library's advice, in the workbench's terms."""

from ...views.advice import READING, advise

_LABELS = READING | {"what": "Functional", "others": "Other covariates", "q": "Quantile levels", "burn": "Burn-in"}
_LABELS |= {"y": "Values of the response", "weight": "Weight or trials", "latent": "On the latent scale"}
_LABELS |= {"prior": "Mixing prior", "sigma": "The spread depends on", "kind": "Kind of plot"}
_LABELS |= {"missing": "Code for no bound", "compare": "As a", "at": "As these vary"}
_PHRASES = {
    r"Draw more with result = result\.extend\((\d+)\), and look at result\.plot\.trace\(\)": (
        r"Draw about \1 more on the Results tab, and look at the traces under Convergence"
    ),
    r"Call result\.extend\((\d+)\)": r"Draw about \1 more on the Results tab",
    r"Draw more with result\.extend\(\)": "Draw more on the Results tab",
    r"result\.extend\(\)": "Draw more",
    r"result\.average_effects\(\)": "the Answer on the Results tab",
    r"\bcontrast\([^()]*\)": "a contrast",
    r"(result\.(plot\.)?)?\b(effects|predict)\([^()]*\)": "the Predict tab",
    r" with \.cat\.set_categories\(\)": " under Columns on the Data tab",
    r"result\.save\(\); for data, use bnp\.read_table\(\)": "the Save tab; data are opened on the Data tab",
    r"raise burn=": "lengthen the burn-in",
    r"\S.* cannot be part of a saved or shared formula: it uses (.*), which is not a column \((.*)\)\. Such a .*": (
        r"There is no column \1. \2"
    ),
    r"cannot be part of a saved or shared formula": "cannot be used here",
    r"Such a formula may": "A formula may",
    r"Give it with pd\.Categorical\(.*?ordered=True\)": "On the Data tab, set the column's type to ordered labels",
    r"(pd|pandas)\.cut(, and pass that table as data=)?": 'the change "cut into bands" on the Data tab',
    r"Call bnp\.transform\.(\w+)\(data, \.\.\.\)": r'Apply the change "\1" on the Data tab',
    r"bnp\.transform\.(\w+)": r'the change "\1" on the Data tab',
    r"bnp\.Model": "the Model tab",
    r",? or pass missing='drop'[^.]*": "",
    r"Drop the rows that either lacks, and fit both again": 'Press "Refit on shared rows"',
    r"\bcoef='(\w+)'": r"the \1 prior on coefficients",
    r"\b(link|kernel)='(\w+)'": r"the \2 \1",
}


def _say(name: str, value: str) -> str:
    label = _LABELS.get(name, name.replace("_", " ").capitalize())
    return f"\N{LEFT DOUBLE QUOTATION MARK}{label}{f': {value}' * bool(value)}\N{RIGHT DOUBLE QUOTATION MARK}"


def for_workbench(text: str) -> str:
    return advise(text, _PHRASES, _say, "set")
