"""Fit the polynomials of the SIMD kernels and write cpp/numerics/coefficients.hpp.

Run from the repository root: python tools/fit_coefficients.py
"""

from pathlib import Path

import mpmath as mp

mp.mp.dps = 60
CENTRAL_END = mp.mpf("6.25")
TAIL_END = mp.mpf(745)


def normal_isf(w):
    """The z >= 0 whose tail u has -log(4 u (1 - u)) = w."""
    u = mp.exp(-w) / (2 * (1 + mp.sqrt(-mp.expm1(-w))))
    return mp.findroot(lambda z: mp.log(mp.ncdf(-z) / u), mp.sqrt(1.7 * w))


def mills(t):
    z = 4 * (1 + t) / (1 - t + mp.mpf("1e-20"))
    return (z + 4) * mp.exp(z * z / 2) * mp.ncdf(-z)


def table(name, comment, function, low, high, terms):
    coefficients, error = mp.chebyfit(function, [low, high], terms, error=True)
    rows = "".join(f"    {float(c)!r},\n" for c in reversed(coefficients))
    return f"// {comment}; error {mp.nstr(error, 1)}.\nconstexpr double {name}[] = {{\n{rows}}};\n"


def main():
    half_log2 = mp.log(2) / 2 + mp.mpf("1e-9")
    widest_square = (3 - 2 * mp.sqrt(2)) ** 2
    tiny = mp.mpf("1e-25")
    central_middle = CENTRAL_END / 2
    tail_middle = mp.mpf("4.25")

    def central(shifted):
        w = shifted + central_middle
        return normal_isf(w) / mp.sqrt(-mp.expm1(-w))

    def tail(shifted):
        w = mp.exp(shifted + tail_middle)
        return normal_isf(w) / mp.sqrt(w)

    tables = [
        table(
            "kExp",
            "(exp(r) - 1 - r) / r^2 for |r| < log(2) / 2",
            lambda r: mp.hyp1f1(1, 3, r) / 2,
            -half_log2,
            half_log2,
            10,
        ),
        table(
            "kLog",
            "(2 atanh(s) / s - 2) / s^2 as a function of s^2",
            lambda q: 2 * mp.hyp2f1(1, 1.5, 2.5, q) / 3,
            0,
            widest_square,
            7,
        ),
        table(
            "kSine",
            "(sin(t) / t - 1) / t^2 as a function of t^2, for |t| < pi / 2",
            lambda q: -mp.hyp1f2(1, 2, 2.5, -q / 4) / 6,
            0,
            mp.pi**2 / 4,
            8,
        ),
        table(
            "kCosine",
            "(cos(t) - 1) / t^2 as a function of t^2, for |t| < pi / 2",
            lambda q: -mp.hyp1f2(1, 1.5, 2, -q / 4) / 2,
            0,
            mp.pi**2 / 4,
            8,
        ),
        table(
            "kArctangent",
            "(atan(t) / t - 1) / t^2 as a function of t^2, for |t| < tan(pi / 8)",
            lambda q: -mp.hyp2f1(1, 1.5, 2.5, -q) / 3,
            0,
            mp.tan(mp.pi / 8) ** 2,
            11,
        ),
        table(
            "kRoughExp2",
            "(2^r - 1) / r for |r| < 1/2",
            lambda r: mp.log(2) * mp.hyp1f1(1, 2, r * mp.log(2)),
            -0.5,
            0.5,
            8,
        ),
        table("kRoughPowerOfTwo", "2^r for |r| < 1/2", lambda r: 2**r, -0.5, 0.5, 8),
        table(
            "kRoughHalvings",
            "-2 atanh(s) / (s log(2)) as a function of s^2",
            lambda q: -2 * mp.hyp2f1(1, 0.5, 1.5, q) / mp.log(2),
            0,
            widest_square,
            5,
        ),
        table(
            "kRoughLogSeries",
            "log(1 + f) / f, for 1 + f within a factor sqrt(2) of 1",
            lambda f: mp.hyp2f1(1, 1, 2, -f),
            mp.sqrt(0.5) - 1,
            mp.sqrt(2) - 1,
            13,
        ),
        table(
            "kRoughSine",
            "sin(pi t) / t as a function of t^2, for |t| < 1/2",
            lambda q: mp.pi * mp.sinc(mp.pi * mp.sqrt(q)),
            0,
            0.25,
            6,
        ),
        table(
            "kRoughCosine",
            "cos(pi t) as a function of t^2, for |t| < 1/2",
            lambda q: mp.cos(mp.pi * mp.sqrt(q)),
            0,
            0.25,
            7,
        ),
        table(
            "kMills",
            "(z + 4) exp(z^2 / 2) P(Z > z) as a function of (z - 4) / (z + 4)",
            mills,
            -1,
            1,
            24,
        ),
        table(
            "kNormalCentral",
            "z / (1 - 2u) as a function of w - kCentralMiddle",
            central,
            tiny - central_middle,
            central_middle,
            21,
        ),
        table(
            "kNormalTail",
            "z / sqrt(w) as a function of log(w) - kTailMiddle",
            tail,
            mp.log(CENTRAL_END) - tail_middle,
            mp.log(TAIL_END) - tail_middle,
            36,
        ),
    ]
    header = (
        "// Written by tools/fit_coefficients.py. Coefficients run from the constant term up.\n"
        "#pragma once\n\n// clang-format off\nnamespace bigjump::coefficients {\n\n"
        "// The normal quantile z of a tail probability u is fitted in w = -log(4 u (1 - u)).\n"
        f"constexpr double kCentralEnd = {float(CENTRAL_END)};\n"
        f"constexpr double kCentralMiddle = {float(central_middle)};\n"
        f"constexpr double kTailMiddle = {float(tail_middle)};\n\n"
    )
    footer = "\n}  // namespace bigjump::coefficients\n"
    Path("cpp/numerics/coefficients.hpp").write_text(header + "\n".join(tables) + footer)


if __name__ == "__main__":
    main()
