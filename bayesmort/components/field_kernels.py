"""The arithmetic of a (region, age, year) field and its derivatives, as compiled loops.

Left to automatic differentiation this is several hundred operations, which take minutes to
compile. `shape` holds the age correlation, the time correlation, the standard deviation, the ratio
and the slopes' relative size: see `fields.Field`.
"""

import numba
import numpy as np

type Array = np.ndarray

_kernel = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz", "arcp"}
)


@_kernel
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


@_kernel
def unwhiten(
    white: Array, offset: Array, shape: Array, spatial: Array, information: Array,
    response: Array, gaps: Array, exponents: Array, region_basis: Array, age_basis: Array,
    time_basis: Array, region_dual: Array, age_dual: Array, time_dual: Array,
) -> tuple[Array, Array, Array, Array]:  # fmt: skip
    """The field, its log Jacobian (1,), and each direction's estimate and standard deviation.

    `spatial` is the diagonal of the regions' precision in their basis.
    """
    age = _diagonal(shape[0], np.ones(len(exponents)), 0.0, shape[3], exponents, age_basis)[0]
    time = _diagonal(shape[1], gaps, shape[4], 1.0, np.zeros(len(gaps)), time_basis)[0]
    estimate = _along_axes(region_dual, age_dual, time_dual, offset)
    sd, values, log_jacobian = np.empty(white.shape), np.empty(white.shape), np.zeros(1)
    for k in range(len(spatial)):
        for a in range(len(age)):
            prior = spatial[k] * age[a] / shape[2] ** 2
            for t in range(len(time)):
                e = response[k, a, t] - estimate[k, a, t]
                s = 1 / np.sqrt(information[k, a, t] + prior * time[t])
                estimate[k, a, t], sd[k, a, t] = e, s
                values[k, a, t] = s * (white[k, a, t] + s * e * information[k, a, t])
    product = 1.0
    for s in sd.ravel():  # a logarithm for each would take as long as all the rest
        product *= s
        if not 1e-100 < product < 1e100:
            log_jacobian[0] += np.log(product)
            product = 1.0
    log_jacobian[0] += np.log(product)
    return _along_axes(region_basis, age_basis, time_basis, values), log_jacobian, estimate, sd


@_kernel
def unwhiten_gradient(
    white: Array, offset: Array, shape: Array, spatial: Array, information: Array,
    response: Array, gaps: Array, exponents: Array, region_basis: Array, age_basis: Array,
    time_basis: Array, region_dual: Array, age_dual: Array, time_dual: Array,
    estimate: Array, sd: Array, by_field: Array, by_jacobian: Array,
) -> tuple[Array, Array, Array, Array, Array]:  # fmt: skip
    """The chain rule through `unwhiten`, for its first five arguments."""
    age = _diagonal(shape[0], np.ones(len(exponents)), 0.0, shape[3], exponents, age_basis)
    time = _diagonal(shape[1], gaps, shape[4], 1.0, np.zeros(len(gaps)), time_basis)
    by_white = _along_axes(region_basis.T, age_basis.T, time_basis.T, by_field)
    by_shift, by_information = np.empty(white.shape), np.empty(white.shape)
    by_shape, by_spatial = np.zeros(5), np.zeros(len(spatial))
    for k in range(len(spatial)):
        scale = spatial[k] / shape[2] ** 2
        for a in range(len(exponents)):
            level, slope, trend = 0.0, 0.0, 0.0
            for t in range(len(gaps)):
                g, s, e = by_white[k, a, t], sd[k, a, t], estimate[k, a, t]
                share = s * s * information[k, a, t]
                pull = g * (share * e + s * white[k, a, t] / 2)
                by_precision = -s * s * (pull + by_jacobian[0] / 2)
                by_white[k, a, t], by_shift[k, a, t] = g * s, -g * share
                by_information[k, a, t] = by_precision + g * e * s * s
                level += by_precision * time[0, t]
                slope += by_precision * time[1, t]
                trend += by_precision * time[2, t]
            by_shape[0] += scale * age[1, a] * level
            by_shape[1] += scale * age[0, a] * slope
            by_shape[2] -= 2 * scale * age[0, a] * level / shape[2]
            by_shape[3] += scale * age[3, a] * level
            by_shape[4] += scale * age[0, a] * trend
            by_spatial[k] += age[0, a] * level / shape[2] ** 2
    by_offset = _along_axes(region_dual.T, age_dual.T, time_dual.T, by_shift)
    return by_white, by_offset, by_shape, by_spatial, by_information


@_kernel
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


@_kernel
def _diagonal(
    correlation: float, gaps: Array, trend: float, ratio: float, exponents: Array, basis: Array
) -> Array:
    """The diagonal of that precision in `basis`, and then its derivatives for the three numbers."""
    precision, size = _autoregression(correlation, gaps, trend)[0], len(gaps)
    result, unscale = np.zeros((4, size)), _inverse_powers(ratio, exponents)
    band = 1 if trend == 0 else size
    for i in range(size):
        for j in range(max(i - band, 0), min(i + band + 1, size)):
            for k in range(size):
                product = basis[i, k] * basis[j, k] * unscale[i] * unscale[j]
                for n in range(3):
                    result[n, k] += precision[n, i, j] * product
                result[3, k] -= 2 * precision[0, i, j] * product * exponents[i] / ratio
    return result


@_kernel
def _inverse_powers(ratio: float, exponents: Array) -> Array:
    powers = np.empty(len(exponents))
    for i in range(len(exponents)):  # an array expression takes much longer to compile
        powers[i] = ratio ** -exponents[i]
    return powers


@_kernel
def _along_axes(region: Array, age: Array, time: Array, array: Array) -> Array:
    """`kronecker.along_axes` for three axes."""
    timed = np.dot(time, array.reshape((-1, array.shape[2])).T)
    aged = np.dot(age, timed.reshape((-1, array.shape[1])).T)
    result = np.dot(region, aged.reshape((-1, array.shape[0])).T)
    return result.reshape((len(region), len(age), len(time)))
