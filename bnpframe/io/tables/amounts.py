"""Numbers as accounts write them: with a currency or a percent sign, or with brackets or a last minus for a loss."""

import re
from typing import NamedTuple

_CODES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|kr\\.?|zł|Kč"
_CURRENCY = rf"(?:US|[RACS]|CA|AU|NZ|HK)?\$|[€£¥₹₩₽₺₪]|{_CODES}"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+\N{{MINUS SIGN}}])?\s*(?P<before>{_CURRENCY})?\s*(?P<open>\()?"
    rf"(?P<digits>[-+\N{{MINUS SIGN}}]?[\d.,](?:[\d.,'\N{{RIGHT SINGLE QUOTATION MARK}}\s]*\d)?)"
    rf"(?(open)\))(?P<minus>-)?\s*(?P<after>{_CURRENCY}|%)?"
)
_FULL_WIDTH = {0xFEE0 + ord(plain): plain for plain in "0123456789.,+-%"}
POINT_CURRENCIES = ("$", "US$", "£", "¥", "₹", "USD", "GBP")
"""Where these are used, 1,200 is over a thousand."""


class Amount(NamedTuple):
    number: str
    """Its sign and its digits, with their marks."""
    unit: str
    bracketed: bool


def read_amount(cell: str) -> Amount | None:
    cell = cell.translate(_FULL_WIDTH)
    outer = cell.startswith("(") and cell.endswith(")")
    match = _AMOUNT.fullmatch(cell[1:-1].strip() if outer else cell)
    if not match or (match["before"] and match["after"]):
        return None
    bracketed = outer or bool(match["open"])
    number = "-" * bracketed + (match["sign"] or "") + (match["minus"] or "") + match["digits"]
    return Amount(number, match["before"] or match["after"] or "", bracketed)
