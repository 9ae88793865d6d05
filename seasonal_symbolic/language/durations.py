"""Distributions of the time spent in a stage."""

from typing import Any

import sympy as sp


class Duration(sp.Function):
    """A distribution on the positive times. Subclasses name their arguments and give both functions of x."""

    arguments: tuple[str, ...]

    def survival(self, x: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def density(self, x: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _eval_evalf(self, prec: int) -> None:
        """SymPy would look the class up in mpmath by its name."""

    def _sympystr(self, printer: Any) -> str:
        """SymPy would print `Uniform` as its own distribution of that name."""
        return f"{type(self).__name__}({', '.join(map(printer.doprint, self.args))})"


class Exponential(Duration):
    arguments = ("rate",)

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.args[0] * x)

    def density(self, x: sp.Expr) -> sp.Expr:
        return self.args[0] * self.survival(x)


class Fixed(Duration):
    arguments = ("duration",)

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.Heaviside(self.args[0] - x, 0)

    def density(self, x: sp.Expr) -> sp.Expr:
        return sp.DiracDelta(x - self.args[0])


class Gamma(Duration):
    arguments = ("shape", "rate")

    def survival(self, x: sp.Expr) -> sp.Expr:
        shape, rate = self.args
        return sp.uppergamma(shape, rate * x, evaluate=False) / sp.gamma(shape)

    def density(self, x: sp.Expr) -> sp.Expr:
        shape, rate = self.args
        return rate**shape * x ** (shape - 1) * sp.exp(-rate * x) / sp.gamma(shape)


class Uniform(Duration):
    arguments = ("low", "high")

    def survival(self, x: sp.Expr) -> sp.Expr:
        low, high = self.args
        return sp.Max(0, sp.Min(1, (high - x) / (high - low)))

    def density(self, x: sp.Expr) -> sp.Expr:
        low, high = self.args
        return sp.Heaviside(x - low, 1) * sp.Heaviside(high - x, 0) / (high - low)


class Weibull(Duration):
    arguments = ("shape", "scale")

    def survival(self, x: sp.Expr) -> sp.Expr:
        shape, scale = self.args
        return sp.exp(-((x / scale) ** shape))

    def density(self, x: sp.Expr) -> sp.Expr:
        shape, scale = self.args
        return shape / scale * (x / scale) ** (shape - 1) * self.survival(x)


class LogNormal(Duration):
    arguments = ("mu", "sigma")

    def survival(self, x: sp.Expr) -> sp.Expr:
        mu, sigma = self.args
        return sp.erfc((sp.log(x) - mu) / (sigma * sp.sqrt(2))) / 2

    def density(self, x: sp.Expr) -> sp.Expr:
        mu, sigma = self.args
        return sp.exp(-((sp.log(x) - mu) ** 2) / (2 * sigma**2)) / (x * sigma * sp.sqrt(2 * sp.pi))


DURATIONS = {kind.__name__: kind for kind in (Exponential, Fixed, Gamma, Uniform, Weibull, LogNormal)}


class Survival(sp.Function):
    """``Survival(duration, x)``: the chance that the duration exceeds x."""

    nargs = 2
    is_real = is_nonnegative = True


class Density(sp.Function):
    """``Density(duration, x)``: the duration's probability density. That of `Fixed` is a pure delay."""

    nargs = 2
    is_real = is_nonnegative = True


def explicit(expression: sp.Expr) -> sp.Expr:
    """The expression with each survival and density written out in ordinary functions."""
    return expression.replace(Survival, _survival).replace(Density, _density)


def _survival(duration: Duration, x: sp.Expr) -> sp.Expr:
    if x.is_nonnegative or isinstance(duration, Fixed | Uniform):
        return duration.survival(x)
    return 1 - sp.Heaviside(x, 1) + sp.Heaviside(x, 1) * duration.survival(sp.Abs(x))


def _density(duration: Duration, x: sp.Expr) -> sp.Expr:
    if x.is_nonnegative or isinstance(duration, Fixed | Uniform):
        return duration.density(x)
    return sp.Heaviside(x, 1) * duration.density(sp.Abs(x))
