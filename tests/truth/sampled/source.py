"""A model as a Python expression, which needs only `bj` and `np`."""

import itertools
import math

_COPULAS = "Independence", "Comonotone", "Gaussian", "Student", "Clayton", "Gumbel", "Frank"
_COPULAS += "Countermonotone", "FGM", "Shuffle", "OrdinalSum"


def expression(model) -> str:
    match model:
        case ("Add", *parts):
            return "(" + " + ".join(map(expression, parts)) + ")"
        case ("Minus", loss, gain):
            return f"({expression(loss)} - {expression(gain)})"
        case ("Product", ("Empirical", (scale,), _), part):
            return f"({scale} * {expression(part)})"
        case ("Product", factor, part):
            return f"({expression(factor)} * {expression(part)})"
        case ("Layer", part, attachment, limit):
            return f"{expression(part)}.layer({attachment}, {expression(limit)})"
        case ("Truncate", part, low, high):
            return f"{expression(part)}.truncate({low or '-np.inf'}, {expression(high)})"
        case ("Cells", cells, *copulas):
            listed = _listed(f"({expression(N)}, {expression(X)})" for N, X in cells)
            return f"bj.Cells({listed}, {', '.join(map(expression, copulas))})"
        case ("Rows", rows):
            return f"np.array({expression(rows)})"
        case ("Copulas", parts, weights):
            return f"bj.copulas.Mixture({expression(parts)}, {expression(weights)})"
        case ("Gaussian", tuple(loadings)):
            rows, unit = f"np.array({expression(loadings)})", f"np.eye({len(loadings)})"
            matrix = f"np.where({unit}, 1, (B := {rows}) @ B.T)"
            return f"bj.copulas.Gaussian({matrix})"
        case ("Survival", copula):
            return f"{expression(copula)}.survival()"
        case (str(name), *arguments):
            module = "bj.copulas" if name.partition(".")[0] in _COPULAS else "bj"
            return f"{module}.{name}({', '.join(map(expression, arguments))})"
        case tuple(items):
            return _listed(map(expression, items))
    return "np.inf" if model == math.inf else repr(model)


def _listed(items):
    runs = [(item, len(list(run))) for item, run in itertools.groupby(items)]
    if all(count == 1 for _, count in runs):
        return "[" + ", ".join(item for item, _ in runs) + "]"
    return " + ".join(f"[{item}]" + f" * {count}" * (count > 1) for item, count in runs)
