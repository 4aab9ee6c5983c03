"""How strongly haemoglobin absorbs light."""

MOLAR_EXTINCTION: dict[int, tuple[float, float]] = {
    750: (518.0, 1405.24),
    760: (586.0, 1548.52),
    850: (1058.0, 691.32),
}
"""Oxy- and deoxyhaemoglobin by wavelength in nm, in 1/(cm M) to base 10, from Scott Prahl's table."""


def per_micromolar(molar: tuple[float, float]) -> tuple[float, float]:
    return molar[0] * 1e-6, molar[1] * 1e-6
