"""Published Debye parameters of reference liquids, from which liquids.py builds its models.

Each row starts with the temperature in °C. "NPL MAT 23" is the National Physical Laboratory's
report MAT 23 (Gregory and Clarke 2012).
"""

import numpy as np

TemperatureRows = tuple[tuple[float, ...], ...]


def interpolate_table(table: TemperatureRows, celsius: float) -> list[float]:
    """Return a table's parameters, interpolated linearly to a temperature.

    Beyond the table, its nearest row is returned.
    """
    temperatures, *columns = zip(*table, strict=True)
    return [float(np.interp(celsius, temperatures, column)) for column in columns]


# NPL MAT 23: static ε, high-frequency ε, relaxation frequency in GHz, and any ε″ per GHz.
METHANOL = (
    (10, 35.74, 5.818, 2.262),
    (15, 34.68, 5.698, 2.532),
    (20, 33.64, 5.654, 2.822),
    (25, 32.66, 5.563, 3.141),
    (30, 31.69, 5.45, 3.49),
    (35, 30.78, 5.388, 3.862),
    (40, 29.85, 5.251, 4.283),
    (45, 28.95, 5.107, 4.738),
    (50, 28.19, 5.224, 5.175),
)
DMSO = (
    (20, 47.13, 6.802, 7.555),
    (25, 46.49, 6.501, 8.323),
    (30, 45.86, 6.357, 9.077),
    (35, 45.19, 5.984, 9.924),
    (40, 44.53, 5.828, 10.733),
    (45, 43.86, 5.637, 11.588),
    (50, 43.19, 5.41, 12.477),
)
ETHANOL = (
    (10, 26.79, 4.624, 0.596, 0.075),
    (15, 25.95, 4.59, 0.7, 0.071),
    (20, 25.16, 4.531, 0.829, 0.059),
    (25, 24.43, 4.505, 0.964, 0.056),
    (30, 23.65, 4.471, 1.124, 0.054),
    (35, 22.88, 4.439, 1.303, 0.053),
    (40, 22.16, 4.41, 1.511, 0.05),
    (45, 21.45, 4.394, 1.745, 0.049),
    (50, 20.78, 4.378, 2.01, 0.044),
)
PROPAN_1_OL = (
    (40, 18.4, 3.697, 0.852, 0.051),
    (45, 17.76, 3.692, 1.019, 0.049),
    (50, 17.11, 3.684, 1.218, 0.047),
)
PROPAN_2_OL = (
    (30, 18.37, 3.466, 0.565, 0.052),
    (35, 17.65, 3.462, 0.702, 0.047),
    (40, 16.93, 3.458, 0.87, 0.042),
    (45, 16.21, 3.454, 1.072, 0.038),
    (50, 15.5, 3.451, 1.315, 0.035),
)

# NPL MAT 23: static ε, slow relaxation in GHz, middle ε, fast relaxation in GHz, final ε.
PROPAN_1_OL_DOUBLE = (
    (10, 22.61, 0.268, 3.862, 6.871, 3.126),
    (15, 21.88, 0.328, 3.844, 7.302, 3.121),
    (20, 21.15, 0.398, 3.821, 7.629, 3.142),
    (25, 20.42, 0.485, 3.804, 8.29, 3.129),
    (30, 19.75, 0.586, 3.791, 8.86, 3.105),
    (35, 19.07, 0.707, 3.774, 9.638, 3.076),
)
PROPAN_2_OL_DOUBLE = (
    (10, 21.73, 0.217, 3.573, 5.037, 3.045),
    (15, 20.89, 0.277, 3.566, 5.545, 3.035),
    (20, 20.11, 0.351, 3.557, 5.721, 3.057),
    (25, 19.3, 0.443, 3.551, 5.999, 3.065),
)

# NPL MAT 23: static ε. The values for acetone above 40 °C are doubtful, and are listed separately.
ACETONE_STATIC = (
    (5, 22.8),
    (10, 22.21),
    (15, 21.65),
    (20, 21.13),
    (25, 20.59),
    (30, 20.1),
    (35, 19.6),
    (40, 19.12),
)
CYCLOHEXANE_STATIC = (
    (10, 2.04),
    (15, 2.033),
    (20, 2.024),
    (25, 2.015),
    (30, 2.008),
    (35, 2),
    (40, 1.992),
    (45, 1.984),
    (50, 1.975),
)

ACETONE_STATIC_WARM = ((45, 18.68), (50, 18.19))

# NPL MAT 23, expanded (k = 2): uncertainties of the columns of METHANOL and ETHANOL.
METHANOL_UNCERTAINTY = (
    (10, 0.06, 0.104, 0.019),
    (15, 0.06, 0.131, 0.023),
    (20, 0.06, 0.104, 0.019),
    (25, 0.06, 0.176, 0.033),
    (30, 0.06, 0.204, 0.04),
    (35, 0.06, 0.228, 0.048),
    (40, 0.06, 0.26, 0.059),
    (45, 0.06, 0.295, 0.072),
    (50, 0.06, 0.325, 0.088),
)
ETHANOL_UNCERTAINTY = (
    (10, 0.04, 0.021, 0.003, 0.007),
    (15, 0.04, 0.023, 0.003, 0.008),
    (20, 0.04, 0.017, 0.003, 0.005),
    (25, 0.04, 0.033, 0.005, 0.012),
    (30, 0.04, 0.043, 0.007, 0.014),
    (35, 0.04, 0.052, 0.008, 0.016),
    (40, 0.04, 0.066, 0.01, 0.018),
    (45, 0.04, 0.086, 0.013, 0.022),
    (50, 0.04, 0.108, 0.016, 0.025),
)

# Onimisi et al.: static ε, high-frequency ε, relaxation time in ps.
ACETONE = (
    (10, 22.25, 8.69, 9.22),
    (20, 21.13, 4.55, 4.05),
    (30, 20.2, 3.34, 3.12),
    (40, 18.83, 2.7, 2.07),
    (50, 17.63, 1.32, 1.43),
)
