"""The signs and codes of currencies."""

import functools
import unicodedata

# ISO 4217, with the larger currencies that the euro replaced. Any three capitals will not do:
# "CLM 17" is a claim's number.
_CODES = (
    "AED ARS ATS AUD BDT BEF BGN BHD BMD BRL CAD CHF CLP CNY COP CZK DEM DKK DZD EGP ESP EUR FIM "
    "FRF GBP GHS HKD HRK HUF IDR ILS INR ISK ITL JOD JPY KES KRW KWD KZT LKR MAD MUR MXN MYR NGN "
    "NLG NOK NZD OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TND TRY TWD UAH USD UYU VND "
    "XAF XOF ZAR"
)
_CROWNS = "DKK ISK NOK SEK"
_SIGNS = {
    "$": "ARS AUD BMD BRL CAD CLP COP HKD MXN NZD SGD TWD USD UYU",
    "US$": "USD", "$US": "USD", "A$": "AUD", "AU$": "AUD", "C$": "CAD", "CA$": "CAD",
    "HK$": "HKD", "MX$": "MXN", "NT$": "TWD", "NZ$": "NZD", "R$": "BRL", "S$": "SGD",
    "€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "¥": "CNY JPY", "円": "JPY",
    "元": "CNY TWD", "RMB": "CNY", "₹": "INR", "RS": "INR LKR MUR PKR", "₩": "KRW", "₪": "ILS",
    "₺": "TRY", "TL": "TRY", "₽": "RUB", "\u0420\u0423\u0411": "RUB", "₴": "UAH", "KR": _CROWNS,
    "DKR": "DKK", "FR": "CHF FRF", "SFR": "CHF", "ZŁ": "PLN", "KČ": "CZK", "FT": "HUF",
    "LEI": "RON", "RM": "MYR", "RP": "IDR",
}  # fmt: skip


@functools.lru_cache(maxsize=256)
def currencies(sign: str) -> frozenset[str]:
    """The currencies that a sign or code may stand for: none, if it is some other text."""
    name = unicodedata.normalize("NFKC", sign).upper().removesuffix(".")
    if name in _SIGNS:
        return frozenset(_SIGNS[name].split())
    if name in _CODES.split() or (len(name) == 1 and unicodedata.category(name) == "Sc"):
        return frozenset([name])
    return frozenset()
