"""Whether a header or a title says that amounts are in thousands or millions."""

import re

_MONEY = r"(?:[$€£]|\b(?:eur|usd|gbp|chf|aud|cad|sek|nok|dkk|jpy))"
_ZEROS = r"(?<![\d,.])(?<!\d[ '\u2019])000"
_UNITS = {
    1_000_000: rf"\b(?:millions?|millionen|millones|mio|mln)\b|{_MONEY} ?'?(?:m|mn|mm)\b"
    rf"|\bm ?(?:[$€£]|eur\b|usd\b|chf\b)|\((?:m|mn|mm)\)|{_ZEROS}[ ,.']000\b",
    1_000: rf"\b(?:thousands?|milliers?|tausend|tsd|migliaia|1[,.']?000s)\b|{_MONEY} ?'?k\b"
    rf"|\b[kt](?:[$€£]|(?:eur|usd|gbp|chf|sek|nok|dkk)\b)|\bk [$€£]|\(k\)"
    rf"|(?:{_MONEY}|[('\u2019]|\bin) ?{_ZEROS}(?:'?s)?\b|\b{_ZEROS}'?s\b"
    r"|\b(?:x|in) ?1[ ,.']?000\b(?![ ,.']\d)",
}


def stated_scale(text: str) -> int | None:
    words = text.casefold().replace("_", " ")
    return next((scale for scale, pattern in _UNITS.items() if re.search(pattern, words)), None)
