"""What the name of a column says of it."""

import re
import unicodedata

from .amounts import currencies

LOSS_NAMES = {"loss", "losses", "amount"}
_DATE_WORDS = {"date", "dates", "year"}

_LOSS_WORDS = LOSS_NAMES | {
    "schaden", "schadenhöhe", "schadenbetrag", "betrag", "verlust", "montant", "perte", "importe",
    "pérdida", "importo", "perdita", "perda", "schade", "bedrag", "skade", "beløb", "belopp",
}  # fmt: skip
_QUALIFIERS = {"gross", "net", "total", "claim", "size", "value", "of", "in"}
_OTHER_DATE_WORDS = _DATE_WORDS | {
    "yr", "datum", "schadendatum", "schadentag", "jahr", "schadenjahr", "année", "annee", "fecha",
    "año", "anno", "ano", "dato", "jaar", "år", "rok", "дата", "год",
}  # fmt: skip
_IDENTIFIERS = {"id", "no", "nr", "number", "ref", "reference", "index", "unnamed", "code"}
_LONGEST = 200  # Characters. It bounds the patterns' work.


def normalised(name: str) -> str:
    """A name apart from its letter case, its spacing and the way its accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", name).lstrip("\ufeff").casefold().split())


def _words(name: str) -> set[str]:
    """Without the unit: "LossAmount (EUR m)" gives loss and amount."""
    spaced = re.sub(r"\(.*?\)|\[.*?\]|(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST])
    return {word for word in re.findall(r"[^\W\d_]+", normalised(spaced)) if not currencies(word)}


def says_loss(name: str) -> bool:
    """True of "Gross loss (EUR)", and not of "Loss ratio" or "Insured amount"."""
    return mentions_loss(name) and _words(name) <= _LOSS_WORDS | _QUALIFIERS


def mentions_loss(name: str) -> bool:
    return not _LOSS_WORDS.isdisjoint(_words(name))


def says_date(name: str) -> bool:
    return not _DATE_WORDS.isdisjoint(re.findall("[a-z]+", name.lower()))


def hints_at_date(name: str) -> bool:
    return not _OTHER_DATE_WORDS.isdisjoint(_words(name))


def says_identifier(name: str) -> bool:
    return name.endswith("#") or not _IDENTIFIERS.isdisjoint(_words(name))


def is_known_name(name: str) -> bool:
    """Strict, since a title too may speak of losses and years."""
    words = _words(name)
    known = _LOSS_WORDS | _OTHER_DATE_WORDS
    is_bare = not re.search(r"[:\d]", name)
    return is_bare and not known.isdisjoint(words) and words <= known | _QUALIFIERS
