"""Each family's density as its source defines it. The oracle finds the normalising constant."""

from functools import cache

from models.oracle import Counts, Density, Truncated, mp


def crack(log_g, alpha, beta, p, index=mp.inf):
    def log_f(t):
        root = mp.sqrt(t / beta)
        return mp.log((p / root**3 + (1 - p) / root) / alpha) + log_g((root - 1 / root) / alpha)

    return Density(log_f, index=index, knots=(beta,))


def gcr_normal(alpha, beta, p):
    return crack(lambda z: -z * z / 2, alpha, beta, p)


def gcr_t(alpha, beta, p, nu):
    if nu == mp.inf:
        return gcr_normal(alpha, beta, p)
    return crack(lambda z: -(nu + 1) / 2 * mp.log(1 + z * z / nu), alpha, beta, p, nu / 2 + (p == 1))


def gcr_gg(alpha, beta, p, theta):
    width = mp.sqrt(mp.gamma(1 / theta) / mp.gamma(3 / theta))
    return crack(lambda z: -(abs(z / width) ** theta), alpha, beta, p)


def lognormal(mu, sigma):
    return Density(lambda x: -(((y := mp.log(x)) - mu) ** 2) / (2 * sigma**2) - y, knots=(mp.exp(mu),))


def ftg(alpha, sigma, theta):
    knots = (alpha / theta - sigma,) if theta else ()
    return Density(
        lambda x: (alpha - 1) * mp.log(sigma + x) - theta * x, index=mp.inf if theta else -alpha, knots=knots
    )


def burr(shape1, shape2, scale):
    def log_f(x):
        y = mp.log(x / scale)
        return (shape2 - 1) * y - (shape1 + 1) * mp.log(1 + mp.exp(shape2 * y))

    return Density(log_f, index=shape1 * shape2, knots=(scale,))


def gpd(xi, scale):
    if xi == 0:
        return ftg(1, 0, 1 / scale)
    hi, index = (mp.inf, 1 / xi) if xi > 0 else (-scale / xi, mp.inf)
    return Density(lambda x: -(1 + 1 / xi) * mp.log1p(xi * x / scale), hi=hi, index=index)


def tweedie(mu, phi, power):
    """A Poisson number of gamma losses."""
    rate = mu ** (2 - power) / (phi * (2 - power))
    shape, scale = (2 - power) / (power - 1), phi * (power - 1) * mu ** (power - 1)

    @cache
    def coefficient(j):
        return rate**j / (mp.factorial(j) * mp.gamma(j * shape))

    @cache
    def step(j):
        return coefficient(j + 1) / coefficient(j)

    def log_f(x):
        y, peak = (x / scale) ** shape, max(int(x ** (2 - power) / (phi * (2 - power))), 1)
        total = term = mp.one
        for j in range(peak, 1, -1):
            total += (term := term / (step(j - 1) * y))
            if term < 1e-18:
                break
        j, term = peak, mp.one
        while term > 1e-18:
            total += (term := term * step(j) * y)
            j += 1
        return mp.log(total * coefficient(peak) * y**peak / x) - x / scale

    peaks = [j * shape * scale for j in range(1, int(min(shape / 4, 3 * rate + 30)))]
    return Density(log_f, atoms={mp.zero: mp.one}, knots=peaks)


def gb2(shape1, shape2, shape3, scale):
    def log_f(x):
        y = mp.log(x / scale)
        return (shape2 * shape3 - 1) * y - (shape1 + shape3) * mp.log1p(mp.exp(shape2 * y))

    return Density(log_f, index=shape1 * shape2, knots=(scale * (shape3 / shape1) ** (1 / shape2),))


def generalized_gamma(shape1, shape2, scale):
    knots = (scale * shape1 ** (1 / shape2),)
    return Density(lambda x: (shape1 * shape2 - 1) * mp.log(x) - (x / scale) ** shape2, knots=knots)


def loggamma(shape, rate):
    def log_f(x):
        return (shape - 1) * mp.log(mp.log(x)) - (rate + 1) * mp.log(x)

    return Density(log_f, lo=1, index=rate, knots=(mp.exp(shape / rate),))


def mbbefd(b, g):
    """Bernegger's density in its general case, with b moved off the special ones."""
    b *= 1 + mp.mpf(10) ** -25

    def log_f(x):
        return mp.log((b - 1) * (g - 1) * mp.log(b) * b ** (1 - x) / ((g - 1) * b ** (1 - x) + 1 - g * b) ** 2)

    return Density(log_f, hi=1, knots=(0.5,), atoms={mp.one: 1 / g})


REFERENCES = {
    "bs": lambda alpha, beta: gcr_normal(alpha, beta, 0.5),
    "tbs": lambda alpha, beta, threshold: Truncated(gcr_normal(alpha, beta, 0.5), threshold),
    "gcr_normal": gcr_normal,
    "gcr_t": gcr_t,
    "gcr_laplace": lambda alpha, beta, p: crack(lambda z: -mp.sqrt(2) * abs(z), alpha, beta, p),
    "gcr_gg": gcr_gg,
    "ftg": ftg,
    "lognormal": lognormal,
    "tlognormal": lambda mu, sigma, threshold: Truncated(lognormal(mu, sigma), threshold),
    "normal": lambda mu, sigma: Density(lambda x: -(((x - mu) / sigma) ** 2) / 2, lo=-mp.inf, knots=(mu,)),
    "gamma": lambda shape, rate: ftg(shape, 0, rate),
    "inverse_gaussian": lambda mu, lam: Density(lambda x: -1.5 * mp.log(x) - lam * (x - mu) ** 2 / (2 * mu * mu * x)),
    "tweedie": tweedie,
    "poisson": lambda mu: Counts(lambda k: mu / (k + 1)),
    "negative_binomial": lambda mu, size: Counts(lambda k: (k + size) / (k + 1) * mu / (mu + size)),
    "binomial": lambda n, p: Counts(lambda k: (n - k) / (k + 1) * p / (1 - p), hi=n),
    "exponential": lambda scale: ftg(1, 0, 1 / scale),
    "weibull": lambda shape, scale: Density(lambda x: (shape - 1) * mp.log(x) - (x / scale) ** shape, knots=(scale,)),
    "pareto": lambda shape, scale: Density(lambda x: -(shape + 1) * mp.log(x), lo=scale, index=shape),
    "lomax": lambda shape, scale: ftg(-shape, scale, 0),
    "gpd": gpd,
    "loglogistic": lambda shape, scale: burr(1, shape, scale),
    "inverse_gamma": lambda shape, scale: Density(lambda x: -(shape + 1) * mp.log(x) - scale / x, index=shape),
    "burr": burr,
    "gb2": gb2,
    "generalized_gamma": generalized_gamma,
    "inverse_burr": lambda shape1, shape2, scale: gb2(1, shape2, shape1, scale),
    "inverse_weibull": lambda shape, scale: Density(
        lambda x: -(shape + 1) * mp.log(x) - (scale / x) ** shape, index=shape, knots=(scale,)
    ),
    "loggamma": loggamma,
    "beta": lambda a, b: Density(lambda x: (a - 1) * mp.log(x) + (b - 1) * mp.log1p(-x), hi=1, knots=(a / (a + b),)),
    "mbbefd": mbbefd,
}


def reference(model):
    """The oracle's law for a family's model."""
    return REFERENCES[model.name](**{name: mp.mpf(value) for name, value in model.params.items()})
