"""Encodings that are detected. Every file here is synthetic."""

import pytest

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
@pytest.mark.parametrize("amount", ["£{}", "{} €", "{}\xa0€", "¥{}"])
@pytest.mark.parametrize("header", ["", "Loss\n"])
def test_signs_are_the_only_letters(read, encoding, amount, header):
    text = header + "".join(amount.format(k * k + 1000) + "\n" for k in range(40))
    assert list(read(text.encode(encoding))) == [k * k + 1000 for k in range(40)]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_wide_figures_without_a_mark(read, encoding):
    text = "Date\tLoss\r\n" + "2013-09-19\t2744.53\r\n" * 2
    assert list(read(text.encode(encoding))) == [2744.53] * 2


@pytest.mark.parametrize(
    ("last", "encoding"),
    [
        ("7 €", "utf-8"),
        ("7 €", "cp1252"),
        ("7 \u0440\u0443\u0431.", "cp1251"),
        ("7 €", "utf-16-le"),
    ],
)
@pytest.mark.parametrize("shift", [0, 1])
def test_the_first_sign_comes_late(read, monkeypatch, last, encoding, shift):
    """It lies beyond the first chunk, or across the end of one."""
    monkeypatch.setattr("bigjump._io.source.LONGEST_LINE", 1000)
    text = f"Site;Loss\n{'a' * (4 + shift)};1\n" + "a;1\n" * 1244 + f"a;{last}\n"
    assert list(read(text.encode(encoding))) == [1] * 1245 + [7]


@pytest.mark.parametrize(
    ("name", "site", "encoding"),
    [
        ("Beløb", "Århus", "cp1252"),
        ("Danno €", "città", "cp1252"),
        ("Pérdida", "Logroño", "cp1252"),
        ("Убыток", "north", "cp1251"),
        ("Loss", "München", "cp850"),  # Its ü is undefined in Windows-1252.
        ("Loss", "Žďár šťáva", "cp1250"),
        ("Loss", "東京、大阪", "cp932"),
    ],
)
def test_words(read, name, site, encoding):
    losses = read(f"Site;{name}\n{site};1,5\n".encode(encoding))
    assert (losses.column, list(losses)) == (name, [1.5])


@pytest.mark.parametrize("name", ["Schadenhöhe", "Coût", "Loss (£)", "Pérdida", "Убыток"])
def test_one_word_over_many_figures(read, name):
    rows = "".join(f"2020-01-{1 + k % 28:02};{1000 + 37.13 * k:.2f}\n" for k in range(500))
    encoding = "cp1251" if name == "Убыток" else "cp1252"
    assert read(f"Date;{name}\n{rows}".encode(encoding)).column == name


def test_words_that_chardet_takes_for_cyrillic(read):
    assert list(read("Site;Coût;Days\nà côté;1,5 €;3\n".encode("cp1252"), column="Coût")) == [1.5]


def test_files_joined_from_two_encodings(read):
    content = "Site;Loss\nKöln;1\n".encode() + b"a;1\n" * 100 + "à côté;2 €\n".encode("cp1252")
    assert list(read(content)) == [1] * 101 + [2]


@pytest.mark.parametrize(
    ("amount", "saved", "guessed"),
    [
        ("5 €", "cp1252", "cp1251"),
        ("£5", "cp1252", "cp1251"),
        ("5 €", "cp1251", "cp1252"),
        ("5 \u0440\u0443\u0431", "cp1251", "cp1252"),
    ],
)
def test_the_other_code_page_gives_the_same_loss(read, amount, saved, guessed):
    assert list(read(f"Loss\n{amount}\n".encode(saved), encoding=guessed)) == [5]


@pytest.mark.parametrize(
    ("year", "loss", "saved", "guessed"),
    [
        ("Année", "Schadenhöhe", "cp1252", "cp1251"),
        ("År", "Beløb (£)", "cp1252", "cp1251"),
        ("Год", "Loss", "cp1251", "cp1252"),
        ("Год", "Loss", "cp1251", "cp1251"),
    ],
)
def test_the_other_code_page_gives_the_same_columns(read, year, loss, saved, guessed):
    content = f"{year};Days;{loss}\n2019;30;5\n2021;40;7\n".encode(saved)
    for column in (None, loss):
        losses = read(content, column=column, encoding=guessed)
        assert (list(losses), losses.years) == ([5, 7], 3)


@pytest.mark.parametrize("encoding", [None, "cp1252"])
def test_a_mark_of_utf_8_before_a_code_page(read, encoding):
    assert list(read(b"\xef\xbb\xbf5\n6\n7 \x80\n", encoding=encoding)) == [5, 6, 7]


def test_a_wrong_encoding_names_its_line(read):
    with pytest.raises(ValueError, match=r"line 3 is not 'utf-8' text.*--encoding"):
        read(b"Loss\n1\n\xff\n", encoding="utf-8")
