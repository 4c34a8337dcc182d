"""A finding, apart from the options that would settle it. A manager needs only the first."""

import re

_SENTENCE_BREAK = re.compile(r"(?<=\.) (?=[A-Z])")
_OPTION = re.compile(r"(?<![\w'-])--[a-z]")


def names_an_option(text: str) -> bool:
    """Whether a text has the name of a command's option."""
    return bool(_OPTION.search(text))


def apart(text: str) -> tuple[str, str]:
    """Its sentences that name no option, and those that do. Either may be empty."""
    sentences = _SENTENCE_BREAK.split(text)
    finding = [sentence for sentence in sentences if not names_an_option(sentence)]
    return " ".join(finding), " ".join(filter(names_an_option, sentences))
