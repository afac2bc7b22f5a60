"""Random dependent models that convolution works out, so that the two engines check each other.

Atoms are whole numbers, as in `models`.
"""

from .models import Case, Draw


def _lumpy(draw):
    capped = "Layer", draw.heavy(), draw.whole(0, 3), draw.whole(2, 20)
    few = draw.few(0, 1, 2, 5, 12, 40)
    compound = "Compound", draw.count(0.2, 6), draw.one(capped, few)
    return draw.one(capped, few, draw.count(0.5, 30), compound)


def _line(draw):
    """Plain, compound, lumpy or limited, two-sided, or without a mean."""
    two_sided = draw.one(
        ("Normal", draw.whole(-2, 5), draw.spread(0.5, 5)),
        ("StudentT", draw.between(2.5, 6)),
        ("Minus", draw.severity(), draw.whole(1, 5)),
    )
    meanless = draw.one("Lomax", "Pareto"), draw.between(0.6, 1), draw.spread(0.1, 2)
    compound = "Compound", draw.count(0.1, 50), draw.severity()
    rarer = draw.one(two_sided, two_sided, meanless)
    return draw.one(draw.severity(), draw.severity(), compound, _lumpy(draw), rarer)


def _lines(draw, least, most):
    make = draw.one(_line, _line, _line, _lumpy, Draw.severity)
    lines = draw.lines(lambda: make(draw), draw.whole(1, 3), max(most // 3, 1))
    return lines + tuple(make(draw) for _ in range(least - len(lines)))


def _loadings(draw, size):
    return tuple(draw.between(-0.6 if draw.chance(0.2) else 0.1, 0.95) for _ in range(size))


def _one_factor(draw, size):
    df = draw.one(2.5, 3, 4, 8, 30)
    archimedean = draw.one(
        ("Clayton", draw.spread(0.1, 6)),
        ("Gumbel", round(1 + draw.spread(0.02, 3), 3)),
        ("Frank", draw.spread(0.3, 12)),
    )
    return draw.one(
        ("Gaussian", draw.between(0.02, 0.95)),
        ("Student", draw.between(0, 0.9), df),
        ("Gaussian.from_loadings", _loadings(draw, size)),
        ("Student.from_loadings", _loadings(draw, size), df),
        ("Gaussian", tuple((loading,) for loading in _loadings(draw, size))),
        *(archimedean, archimedean, ("Survival", archimedean), ("Survival", archimedean)),
        ("Comonotone",),
    )


def _copula(draw, size):
    if draw.chance(0.85):
        return _one_factor(draw, size)
    p, other = draw.spread(1e-3, 0.7), draw.one(("Independence",), _one_factor(draw, size))
    return "Copulas", (other, _one_factor(draw, size)), (round(1 - p, 6), p)


def _pair_copula(draw):
    breaks = tuple(sorted({draw.between(0.05, 0.95), round(1 - draw.spread(1e-4, 0.04), 7)}))
    order = tuple(sorted((1, 2, 3), key=lambda _: draw.random()))
    negative = draw.one(
        ("Gaussian", draw.between(-0.95, -0.05)),
        ("Student", draw.between(-0.9, -0.05), draw.one(2, 4, 10)),
        ("Clayton", draw.between(-0.9, -0.05)),
        ("Frank", -draw.spread(0.3, 12)),
        ("FGM", draw.between(-1, 1)),
        ("Countermonotone",),
    )
    blocks = tuple(draw.one(negative, _one_factor(draw, 2), ("Independence",)) for _ in order)
    shuffle = "Shuffle", breaks, order, tuple(draw.chance(0.4) for _ in order)
    mixture = "Copulas", (negative, shuffle), (0.5, 0.5)
    return draw.one(
        *(negative, negative, ("Survival", negative), _copula(draw, 2)),
        *(shuffle, shuffle, ("OrdinalSum", breaks, blocks), mixture),
    )


def _portfolio(draw, lines):
    copula = _pair_copula(draw) if len(lines) == 2 else _copula(draw, len(lines))
    return "Portfolio", lines, copula


def _cells(draw):
    def factor():
        shape, sigma = draw.spread(1, 50), draw.between(0.1, 0.6)
        return draw.one(
            ("Gamma", shape, float(f"{1 / shape:.3g}")),
            ("LogNormal", 0, sigma),
            ("Uniform", draw.between(0, 0.9), draw.between(1.1, 2)),
            ("Pareto", draw.between(4, 7), 0.8),
            draw.few(1, 2, 3),
        )

    def cell():
        count = ("Poisson", draw.spread(0.05, 30)) if frequency else draw.count(0.05, 30)
        compound = "Compound", draw.count(0.1, 5), draw.severity()
        meanless = "Lomax", draw.between(0.6, 1), 1
        rarer = draw.one(compound, meanless, _lumpy(draw), _lumpy(draw))
        return count, draw.one(draw.severity(), draw.severity(), rarer)

    frequency, severity = (factor() if draw.chance(0.45) else None for _ in range(2))
    cells = draw.lines(cell, draw.whole(2, 3), 2)
    is_tied = not (frequency or severity) or draw.chance(0.3)
    copula = _copula(draw, len(cells)) if is_tied else None
    if frequency and "Comonotone" in repr(copula):  # Convolution refuses the two together.
        copula = None
    return "Cells", cells, copula, None, frequency, severity


def _around(draw, nodes):
    """A portfolio of these totals, perhaps shared or layered, and of other lines."""

    def line(node):
        layer = "Layer", node, draw.one(0, 2, 8), draw.one(50, 500, float("inf"))
        return draw.one(node, node, node, ("Product", ("Empirical", (2,), (1,)), node), layer)

    others = tuple(_line(draw) for _ in range(draw.whole(len(nodes) == 1, 2)))
    return _portfolio(draw, tuple(map(line, nodes)) + others)


def _tree(draw, depth):
    if depth == 1:
        return _cells(draw) if draw.chance(0.25) else _portfolio(draw, _lines(draw, 2, 6))
    deepest = _tree(draw, depth - 1)
    return _around(draw, [deepest, *(_tree(draw, 1) for _ in range(draw.whole(0, 1)))])


def exact_lines(draw):
    """Three lines or more, under a one-factor copula or a mixture of two."""
    return Case(_portfolio(draw, _lines(draw, 3, 12)))


def exact_pairs(draw):
    """Two lines under any copula."""
    return Case(_portfolio(draw, (_line(draw), _line(draw))))


def exact_cells(draw):
    """Cells under a count copula, shared factors, or both."""
    return Case(_cells(draw))


def exact_trees(draw):
    """Totals of all those as lines of others, two or three deep."""
    return Case(_tree(draw, draw.one(2, 2, 2, 3)))


_KINDS = exact_lines, exact_pairs, exact_cells, exact_trees
KINDS = {make.__name__: make for make in _KINDS}


def case(name: str) -> Case:
    kind, seed = name.split("-")
    risk_tail = {0: 1e-2, 2: 1e-5}.get(int(seed) % 4)
    return KINDS[kind](Draw(name))._replace(name=name, risk_tail=risk_tail)
