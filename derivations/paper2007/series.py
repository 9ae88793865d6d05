"""The kernel of a cycle, and R0 as a series in the amplitude."""

from collections import defaultdict

import sympy as sp

import seasonal_symbolic as ss
from derivations.claims import Slip, same
from derivations.document import Document

G_0 = sp.Symbol("G_0", positive=True)
G = {j: sp.Symbol(f"G_{j}") for j in (1, 2, 3)}
RHO_2 = sp.re(G_0 * G[1] / (G_0 - G[1])) / 2


def derive(doc: Document) -> None:
    kernel(doc)
    series(doc)
    kato(doc)
    floquet_kernel(doc)


def kernel(doc: Document) -> None:
    doc.section("Exponential stages")
    doc.say(
        "A cycle of stages with rates b_1, b_2 and so on has the convolution of its stages as its kernel. Its Laplace "
        "transform is the product of theirs. In partial fractions each rate has one term, which is the transform of "
        "an exponential. For three stages that gives"
    )
    for n in (3, 1, 2, 4):
        model = ss.Model.cycle("1 + epsilon*cos(2*pi*t/theta)", [f"a_{j}*exp(-b_{j}*x)" for j in range(1, n + 1)])
        a, b = ([model.symbol(f"{letter}_{j}") for j in range(1, n + 1)] for letter in "ab")
        linear, theta = ss.linearise(model), model.symbol("theta")
        (x,) = linear.kernel.free_symbols - set(model.parameters)
        terms = {rate: sp.exp(-rate * x) / sp.prod(other - rate for other in b if other != rate) for rate in b}
        eleven = sp.prod(a) * sum(terms.values())
        fourteen = sp.prod(a) * sum(term / (1 - sp.exp(-rate * theta)) for rate, term in terms.items())
        if n == 3:
            doc.formula("the kernel (11) of 3 stages", eleven, linear.kernel, name=sp.Function("G")(x))
            doc.say("Adding the values at x and at each later period turns each exponential into a geometric series:")
            doc.formula("the periodic sum (14)", fourteen, linear.periodic_sum, name="G_sum")
        else:
            holds = same(eleven, linear.kernel) and same(fourteen, linear.periodic_sum)
            doc.statement(f"the same for n = {n}", "(11) and (14)", "the difference is 0", holds)


def series(doc: Document) -> None:
    doc.section("Any kernel")
    model = ss.Model.cycle("1 + epsilon*cos(omega*t)")
    found, second, epsilon = ss.derive(model, order=6), ss.derive(model, order=2), model.symbol("epsilon")
    c, coefficient, j = sp.Function("c"), sp.Function("G"), sp.Symbol("j", integer=True)
    doc.say(
        "Let c(j) be harmonic j of the eigenfunction. The kernel multiplies it by its Fourier coefficient G(j), and "
        "the cosine then passes half of it to each neighbour:"
    )
    right = coefficient(j) * c(j) + epsilon * sum(coefficient(k) * c(k) for k in (j - 1, j + 1)) / 2
    doc.equation(sp.Symbol("R_0") * c(j), right)
    doc.say(
        "Write G_1 for G(1), and so on. Without seasons R0 is G_0 and the eigenfunction is 1. Keep c(0) = 1, and let "
        "c(1) be c_1_1 times epsilon to first order. At j = 1, the terms in epsilon give a linear equation, so"
    )
    c_11, rho_1, rho_2 = sp.symbols("c_1_1 rho_1 rho_2")
    known = {coefficient(0): G_0, coefficient(1): G[1], coefficient(-1): sp.conjugate(G[1]), c(0): 1, c(2): 0}
    known |= {c(1): epsilon * c_11, c(-1): epsilon * sp.conjugate(c_11)}
    R_0 = G_0 + epsilon * rho_1 + epsilon**2 * rho_2
    balance = {k: sp.expand((R_0 * c(j) - right).subs(j, k).subs(known)) for k in (0, 1)}
    (first,) = sp.solve(balance[1].coeff(epsilon, 1), c_11)
    doc.formula("the first harmonic in (30)", G_0 / (2 * (G_0 - G[1])), first, name="c_1_1")
    doc.check("the package's eigenfunction has it", first, second.eigenfunction().harmonic(1, 1))
    doc.say(
        "At j = 0 both neighbours are of order epsilon already, so R0 has no term of order 1. They are conjugates, so "
        "the term of order 2 is a real part:"
    )
    doc.formula("(30), order 1", 0, sp.solve(balance[0].coeff(epsilon, 1), rho_1)[0])
    term = rho_2 - balance[0].coeff(epsilon, 2)
    doc.check("the two neighbours make a real part", term, sp.re(G[1] * c_11))
    doc.formula(
        "order 2 in (30)", RHO_2, own := sp.re(G[1] * c_11, evaluate=False).xreplace({c_11: first}), name="rho_2"
    )
    doc.say("Together,")
    doc.formula("(31)", G_0 + epsilon**2 * RHO_2, G_0 + epsilon**2 * own, name="R_0")
    doc.check("the package's series is this formula", G_0 + epsilon**2 * own, second.expr)
    doc.say("Half a period later the cosine has the other sign, and R0 is the same. So every odd order vanishes.")
    doc.statement("odd orders", "0", f"{found[3]} and {found[5]} at orders 3 and 5", found[3] == found[5] == 0)

    doc.say("The paper stops at order 2. Its recursion (28) and (29), carried on exactly, checks the package's:")
    doc.show(found)
    H = {j: sp.Symbol(f"X_{j}", real=True) + sp.I * sp.Symbol(f"Y_{j}", real=True) for j in G}
    rho = recursion(H, 6)
    for order in (4, 6):
        derived = found[order].xreplace({G[j] / (G_0 - G[j]): H[j] for j in G})
        doc.beyond(f"order {order}", "equal to that of (28) and (29)", sp.expand(derived - rho[order]) == 0)


def recursion(H: dict[int, sp.Expr], order: int) -> list[sp.Expr]:
    """(28) and (29) with H_j = G_j/(G_0 - G_j). The products G_j c_jk are kept too, so that nothing is divided."""
    c: dict[tuple[int, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
    Gc: dict[tuple[int, int], sp.Expr] = defaultdict(lambda: sp.S.Zero, {(0, 0): G_0})
    rho = [G_0]
    for k in range(1, order + 1):
        rho.append(sp.re(Gc[1, k - 1]))
        for j in range(1, min(k, order - k) + 1):
            bracket = (Gc[j - 1, k - 1] + Gc[j + 1, k - 1]) / 2 - sum(rho[l] * c[j, k - l] for l in range(1, k))
            c[j, k], Gc[j, k] = sp.expand((1 + H[j]) * bracket / G_0), sp.expand(H[j] * bracket)
    return rho


def kato(doc: Document) -> None:
    doc.section("Kato's formula")
    doc.say(
        "Without seasons the operator's eigenvalues are the Fourier coefficients of the kernel. Kato's second order "
        "sums, over the other eigenvalues, the coupling there and back divided by the gap. A cosine couples only "
        "neighbouring harmonics, so two terms remain, and the phase drops out:"
    )
    angle, phi = sp.symbols("angle phi", real=True)
    eigenvalue = {0: G_0} | G | {-j: sp.conjugate(G[j]) for j in G}

    def coupling(source: int, target: int) -> sp.Expr:
        wave = sp.expand(sp.cos(angle - phi).rewrite(sp.exp) * sp.exp(sp.I * (source - target) * angle))
        return eigenvalue[source] * sp.integrate(wave, (angle, 0, 2 * sp.pi)) / (2 * sp.pi)

    second = sum(coupling(0, k) * coupling(k, 0) / (G_0 - eigenvalue[k]) for k in eigenvalue if k)
    doc.formula("order 2 by Kato's formula", RHO_2, second, name="rho_2")
    doc.formula("Kato's order 1", 0, coupling(0, 0))


def floquet_kernel(doc: Document) -> None:
    doc.section("The kernel of section 3.4")
    gains = {"I_1": "beta_2*I_2", "I_2": "beta_1*I_1"}
    equations = {"I_1": "beta_2*I_2 - alpha_1*I_1", "I_2": "beta_1*I_1 - alpha_2*I_2"}
    model = ss.Model.equations(equations, infected=list(gains), new_infections=gains)
    linear = ss.linearise(model)
    generation = linear.F * linear.V.inv()
    doc.say("With constant rates, the integral of the kernel of (32) and (33) is the next-generation matrix:")
    doc.equation("K", generation)
    slip = Slip(model.parse("beta_1/alpha_1"), "Survival is in the compartment that infects, not in the next one.")
    doc.formula("entry (2, 1) of the kernel of section 3.4", model.parse("beta_1/alpha_2"), generation[1, 0], slip)
