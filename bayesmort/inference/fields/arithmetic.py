"""The arithmetic of a (region, age, year) field and its derivatives, as compiled loops.

Left to automatic differentiation this is several hundred operations, which take minutes to
compile. `shape` holds the age correlation, the time correlation, the standard deviation, the ratio
and the slopes' relative size: see `fields.Field`.
"""

import numpy as np

from bayesmort.inference.kernels import compiled

type Array = np.ndarray


@compiled
def log_density(
    field: Array, shape: Array, gaps: Array, root: Array, precisions: Array, exponents: Array
) -> tuple[Array, Array, Array, Array]:
    """The log density (1,), and its gradients for `field`, `shape` and `precisions`."""
    count, ages, years = len(root), field.shape[1], field.shape[2]
    age, age_det = _autoregression(shape[0], np.ones(ages), 0.0)
    time, time_det = _autoregression(shape[1], gaps, shape[4])
    patterns = np.dot(root, field.reshape((len(field), -1))).reshape((-1, years))
    timed, by_time = np.dot(patterns, time[0]), np.dot(patterns, time[1])
    by_trend = np.dot(patterns, time[2])

    result, by_shape, by_precision = np.empty(1), np.zeros(5), np.empty(count)
    by_pattern, unscale = np.zeros(patterns.shape), _inverse_powers(shape[3], exponents)
    result[0] = count * (years * age_det[0] + ages * time_det[0]) / 2
    by_shape[0], by_shape[1] = count * years * age_det[1] / 2, count * ages * time_det[1] / 2
    by_shape[4] = count * ages * time_det[2] / 2
    for exponent in exponents:
        result[0] -= count * years * exponent * np.log(shape[3])
        by_shape[3] -= count * years * exponent / shape[3]
    for k in range(count):
        precision, energy = precisions[k] / shape[2] ** 2, 0.0
        for a in range(ages):
            for b in range(max(a - 1, 0), min(a + 2, ages)):
                here, there, scale = k * ages + a, k * ages + b, precision * unscale[a] * unscale[b]
                link, level, slope, trend = scale * age[0, a, b], 0.0, 0.0, 0.0
                for t in range(years):
                    by_pattern[here, t] -= link * timed[there, t]
                    level += patterns[here, t] * timed[there, t]
                    slope += patterns[here, t] * by_time[there, t]
                    trend += patterns[here, t] * by_trend[there, t]
                energy += link * level
                by_shape[0] -= scale * age[1, a, b] * level / 2
                by_shape[1] -= link * slope / 2
                by_shape[3] += link * level * exponents[a] / shape[3]
                by_shape[4] -= link * trend / 2
        result[0] += (ages * years * np.log(precision / (2 * np.pi)) - energy) / 2
        by_shape[2] += (energy - ages * years) / shape[2]
        by_precision[k] = (ages * years - energy) / (2 * precisions[k])
    by_field = np.dot(root.T, by_pattern.reshape((count, -1))).reshape(field.shape)
    return result, by_field, by_shape, by_precision


@compiled
def unwhiten(
    white: Array, offset: Array, shape: Array, spatial: Array, information: Array,
    response: Array, gaps: Array, exponents: Array, region_basis: Array, age_basis: Array,
    time_basis: Array, region_dual: Array, age_dual: Array, time_dual: Array,
) -> tuple[Array, Array, Array, Array, Array]:  # fmt: skip
    """The field, its log Jacobian (1,), and working values: see `fields._FieldWhitening`.

    Directions are laid out (age, year, region), and bases and duals (position, direction).
    `spatial` is the diagonal of the regions' precision in their basis.
    """
    ages, years, count = white.shape
    age = _conditionals(shape[0], np.ones(ages), 0.0, shape[3], exponents, age_basis)
    time = _conditionals(shape[1], gaps, shape[4], 1.0, np.zeros(years), time_basis)
    shift = _to_directions(region_dual, age_dual, time_dual, offset)
    work = np.zeros((4, ages, years, count))
    values, own, surprise, sd = work[0], work[1], work[2], work[3]  # `own` is new at its age
    by_age = values.reshape((ages, -1))
    for a in range(ages):
        for b in range(a):
            link = age[0, a, b]
            for i in range(years * count):
                by_age[a, i] -= link * by_age[b, i]
        for t in range(years):
            for before in range(t):
                link = time[0, t, before]
                for k in range(count):
                    own[a, t, k] -= link * own[a, before, k]
            prior = age[0, a, a] * time[0, t, t] / shape[2] ** 2
            for k in range(count):
                sd[a, t, k] = 1 / np.sqrt(information[a, t, k] + prior * spatial[k])
            for k in range(count):
                e = response[a, t, k] - shift[a, t, k] - values[a, t, k] - own[a, t, k]
                s, surprise[a, t, k] = sd[a, t, k], e
                own[a, t, k] += s * (white[a, t, k] + s * e * information[a, t, k])
                values[a, t, k] += own[a, t, k]
    product, log_jacobian = 1.0, np.zeros(1)
    for s in sd.ravel():  # a logarithm for each would take as long as all the rest
        product *= s
        if not 1e-100 < product < 1e100:
            log_jacobian[0] += np.log(product)
            product = 1.0
    log_jacobian[0] += np.log(product)
    return _to_positions(region_basis, age_basis, time_basis, values), log_jacobian, work, age, time


@compiled
def unwhiten_gradient(
    white: Array, offset: Array, shape: Array, spatial: Array, information: Array,
    region_basis: Array, age_basis: Array, time_basis: Array,
    region_dual: Array, age_dual: Array, time_dual: Array,
    work: Array, age: Array, time: Array, by_field: Array, by_jacobian: Array,
) -> tuple[Array, Array, Array, Array, Array]:  # fmt: skip
    """The chain rule through `unwhiten`, for its first five arguments."""
    ages, years, count = white.shape
    values, own, surprise, sd = work[0].reshape((ages, -1)), work[1], work[2], work[3]
    by_value = _to_directions(region_basis, age_basis, time_basis, by_field)
    by_age, by_own = by_value.reshape((ages, -1)), np.zeros(white.shape)
    by_white, by_shift = np.empty(white.shape), np.empty(white.shape)
    by_information, by_precision = np.empty(white.shape), np.empty(count)
    by_spatial, by_log_prior = np.zeros(count), np.empty((ages, years))
    for a in range(ages - 1, -1, -1):
        for t in range(years - 1, -1, -1):
            prior, total = age[0, a, a] * time[0, t, t] / shape[2] ** 2, 0.0
            for k in range(count):
                g, s, e = by_value[a, t, k] + by_own[a, t, k], sd[a, t, k], surprise[a, t, k]
                share = s * s * information[a, t, k]
                pull = g * (share * e + s * white[a, t, k] / 2)
                by_precision[k] = -s * s * (pull + by_jacobian[0] / 2)
                by_white[a, t, k], by_shift[a, t, k] = g * s, -g * share
                by_information[a, t, k] = by_precision[k] + g * e * s * s
            for k in range(count):
                by_value[a, t, k] += by_shift[a, t, k]
                by_own[a, t, k] += by_value[a, t, k]
                by_spatial[k] += by_precision[k] * prior
                total += by_precision[k] * spatial[k]
            by_log_prior[a, t] = total * prior
            for before in range(t):
                link = time[0, t, before]
                for k in range(count):
                    by_own[a, before, k] -= link * by_own[a, t, k]
        for b in range(a):
            link = age[0, a, b]
            for i in range(years * count):
                by_age[b, i] -= link * by_age[a, i]

    by_shape, age_links = np.zeros(5), np.dot(by_age, values.T)
    for a in range(ages):
        time_links = np.dot(by_own[a], own[a].T)
        for b in range(a):
            by_shape[0] -= age_links[a, b] * age[1, a, b]
            by_shape[3] -= age_links[a, b] * age[2, a, b]
        for t in range(years):
            total = by_log_prior[a, t]
            by_shape[0] += total * age[1, a, a] / age[0, a, a]
            by_shape[1] += total * time[1, t, t] / time[0, t, t]
            by_shape[2] -= total * 2 / shape[2]
            by_shape[3] += total * age[2, a, a] / age[0, a, a]
            by_shape[4] += total * time[2, t, t] / time[0, t, t]
            for before in range(t):
                by_shape[1] -= time_links[t, before] * time[1, t, before]
                by_shape[4] -= time_links[t, before] * time[2, t, before]
    by_offset = _to_positions(region_dual, age_dual, time_dual, by_shift)
    return by_white, by_offset, by_shape, by_spatial, by_information


@compiled
def _autoregression(correlation: float, gaps: Array, trend: float) -> tuple[Array, Array]:
    """The precision and its log determinant, for a unit AR(1) plus a slope with sd `trend`.

    Along the first axis of each lie the value and its derivatives for the two parameters.
    """
    size = len(gaps)
    precision, log_det, time = np.zeros((3, size, size)), np.zeros(3), np.zeros(size)
    precision[0, 0, 0], mean = 1.0, 0.0
    for i in range(1, size):
        link, link_slope = correlation ** gaps[i], gaps[i] * correlation ** (gaps[i] - 1)
        weight = 1 / (1 - link * link)
        slope = 2 * link * link_slope * weight * weight
        precision[0, i, i], precision[1, i, i] = weight, slope
        precision[0, i - 1, i - 1] += weight - 1
        precision[1, i - 1, i - 1] += slope
        precision[0, i, i - 1] = precision[0, i - 1, i] = -link * weight
        precision[1, i, i - 1] = precision[1, i - 1, i] = -link_slope * weight - link * slope
        log_det[0] += np.log(weight)
        log_det[1] += slope / weight
        time[i] = time[i - 1] + gaps[i]
        mean += time[i] / size
    if trend == 0:
        return precision, log_det

    # The Sherman-Morrison formula, with v = precision @ time and q = time @ v.
    v, q = np.zeros((2, size)), np.zeros(2)
    for n in range(2):
        for i in range(size):
            for j in range(size):
                v[n, i] += precision[n, i, j] * (time[j] - mean)
            q[n] += v[n, i] * (time[i] - mean)
    growth = 1 + trend * trend * q[0]
    gain = trend * trend / growth
    for i in range(size):
        for j in range(size):
            square, cross = v[0, i] * v[0, j], v[0, i] * v[1, j] + v[1, i] * v[0, j]
            precision[0, i, j] -= gain * square
            precision[1, i, j] += gain * (gain * q[1] * square - cross)
            precision[2, i, j] = -2 * trend * square / (growth * growth)
    log_det[0] -= np.log(growth)
    log_det[1] -= gain * q[1]
    log_det[2] = -2 * trend * q[0] / growth
    return precision, log_det


@compiled
def _conditionals(
    correlation: float, gaps: Array, trend: float, ratio: float, exponents: Array, basis: Array
) -> Array:
    """That precision in `basis`, as T' D T: D on the diagonal, and the unit triangle T below it.

    Then come their derivatives for `correlation`, and for whichever of `trend` and `ratio` is used.
    """
    p, size = _autoregression(correlation, gaps, trend)[0], len(gaps)
    unscale = _inverse_powers(ratio, exponents)
    for n in range(2, -1, -1):
        for i in range(size):
            for j in range(size):
                if n == 2:
                    p[n, i, j] -= p[0, i, j] * (exponents[i] + exponents[j]) / ratio
                p[n, i, j] *= unscale[i] * unscale[j]
        np.dot(basis.T, np.dot(p[n], basis), p[n])
    for i in range(size - 1, 0, -1):
        for j in range(i - 1, -1, -1):
            link = p[0, i, j] / p[0, i, i]
            for n in (1, 2):
                slope = (p[n, i, j] - link * p[n, i, i]) / p[0, i, i]
                for k in range(j + 1):
                    p[n, j, k] -= slope * p[0, i, k] + link * p[n, i, k]
                p[n, i, j] = slope
            for k in range(j + 1):
                p[0, j, k] -= link * p[0, i, k]
            p[0, i, j] = link
    return p


@compiled
def _inverse_powers(ratio: float, exponents: Array) -> Array:
    powers = np.empty(len(exponents))
    for i in range(len(exponents)):  # an array expression takes much longer to compile
        powers[i] = ratio ** -exponents[i]
    return powers


@compiled
def _to_directions(region: Array, age: Array, time: Array, array: Array) -> Array:
    """From (region, age, year) to (age, year, region), by matrices (position, direction)."""
    timed = np.dot(time.T, array.reshape((-1, len(time))).T)
    aged = np.dot(age.T, timed.reshape((-1, len(age))).T)
    return np.dot(aged.reshape((-1, len(region))), region).reshape((len(age), len(time), -1))


@compiled
def _to_positions(region: Array, age: Array, time: Array, array: Array) -> Array:
    """The transpose of `_to_directions`."""
    aged = np.dot(array.reshape((len(age), -1)).T, age.T)
    timed = np.dot(aged.reshape((len(time), -1)).T, time.T)
    return np.dot(region, timed.reshape((array.shape[2], -1))).reshape((-1, len(age), len(time)))
