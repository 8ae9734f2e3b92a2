"""The library's messages name Python options and functions. The command line names flags, or plain steps."""

import re
from typing import Any

PLAIN_STEPS = {
    r"; use sort_index\(\)": "; sort them by date",
    r"Read it with date_column=1, and put it in one column with table\.stack\(\)": "Put it in one column",
    r", as read_table gives them": "",
    r"; give history=( to choose)?": "; choose its last row with --end",
    r" or rv\.bootstrap\(fit\)": "",
    r"the intervals of rv\.bootstrap\(fit\)": "--kind bootstrap",
    r"select_rank and select_envelope": "the fit command, which chooses them one by one",
}
FLAGS: dict[str, Any] = {
    r"\bstandardize=True": "--standardize",
    r"\bown_lags=True": "--own-lags",
    r"\bfrequency='(.)'": r"--frequency \1",
    r"\bdayfirst=True": "--dayfirst",
    r"\bdayfirst=False": "--no-dayfirst",
    r"rv\.balance\(y, 'auto'\)": "--balance auto",
    r"\bsentinels=False": "--no-sentinels",
    r"\bdate_column=False": "--date-column none",
    r"\bdate_column=('[^']*'|)": r"--date-column \1",
    r"\bskip_lines=\[([\d, ]+)\]": lambda match: f"--skip-lines {match[1].replace(' ', '')}",
    r"\bskip_lines=range\((\d+), (\d+)\)": lambda match: f"--skip-lines {match[1]}:{int(match[2]) - 1}",
    r"\bhow='(\w+)'": r"--balance \1",
    r"(?<!')\bn_resamples\b": "--resamples",
    r"\bchange_over[= ]": "--change-over ",
    r"^persistent\b": "--persistent",
    r"\bprior_scale\b": "--prior-scale",
    r"^zeros\b": "--block-exogenous",
    r"\b(decimal|sep)=('[^']+')": r"--\1 \2",
    r"\b(model|method|shrinkage|kind|selection|weights|preset|missing|trend|own_lags)='(\w+)'": r"--\1 \2",
    r"\b(header|lags|season|steps|n_test)=(\d+)": r"--\1 \2",
    r"\b(sep|decimal|encoding|header|sheet|names|exclude|season|max_bytes|na_values|persistent)=(?=\W|$)": r"--\1",
    r"(?:--|(?<!')\b)(own|envelope|n|max|na)_(lags|dim|test|bytes|values)\b": r"--\1-\2",
}


def with_flags(text: str) -> str:
    for pattern, replacement in (PLAIN_STEPS | FLAGS).items():
        text = re.sub(pattern, replacement, text)
    return text
