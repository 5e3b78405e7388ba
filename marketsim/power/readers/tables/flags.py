"""The words in which tables say yes or no, and whether an asset is in service."""

import re
from typing import Any

from marketsim.errors import InputError
from marketsim.power.readers.tables.vocabulary import key

_YES = "yes y true t 1 on ja wahr oui vrai"
_NO = "no n false f 0 off nein falsch non faux"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
# A blank beside ticks means no, so they serve only where that is the default.
_TICKS = dict.fromkeys("x✓✔", True)
# Each word with whether the asset is in service, and whether that is sure. Short ones are the EIA's codes.
_STATUS = {
    key(word): (is_in, is_sure)
    for words, is_in, is_sure in (
        (f"{_YES} in_service operating operational operable in_operation active existing op", True, True),
        ("online running available commissioned in_betrieb", True, True),
        ("standby backup standby_backup sb", True, False),
        (f"{_NO} out_of_service retired decommissioned mothballed shut_down inactive closed", False, True),
        ("cancelled canceled shelved abandoned dismantled demolished stillgelegt os re cn", False, True),
        ("not_operating not_operational not_in_service not_in_operation out_of_operation", False, True),
        ("offline unavailable outage maintenance under_maintenance suspended oa ip", False, False),
        ("planned proposed announced permitted pre_permit pre_construction construction", False, False),
        ("under_construction in_construction in_development geplant in_bau im_bau ts", False, False),
    )
    for word in words.split()
}


def flag(cell: Any) -> bool:
    word, words = _word(str(cell)), _FLAGS | _TICKS
    if word not in words:
        raise InputError("Give yes or no.")
    return words[word]


def status(cell: Any) -> tuple[bool, bool]:
    """Whether an asset is in service, and whether the word leaves no doubt of that."""
    text = str(cell)
    # A code may come first, as in "(OP) Operating".
    code = re.match(r"\((\w\w)\)", text)
    if found := _STATUS.get(_word(code[1] if code else text).replace("/", "")):
        return found
    # A remark may qualify the word, as in "operating (until 2030)".
    if found := _STATUS.get(_word(text.partition("(")[0])):
        return found[0], False
    raise InputError(
        "That does not say whether it takes part in the market. Write yes or operating to keep the row, "
        "and no or retired to leave it out; to keep all rows, give None for this column in `columns`."
    )


def _word(text: str) -> str:
    return re.sub(r"[\s_-]+|[.,]0*$", "", text.casefold())
