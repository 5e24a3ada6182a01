"""How strongly the tags of a room are heard. Each law is in dB over its median tag."""

import math

import numpy as np

LEVELS = ("uniform", "store", "wide", "factory")

# The median RSSI of 1,241 tags in a store: Hasler, Wölbitsch, Goller and Walk, IEEE RFID 2019.
_STORE_DEVIATION_DB, _STORE_RANGE_DB = 6.0, (-15.0, 21.0)
_WIDE_DB = 40.0
_MEDIAN_SNR_DB = {"store": 20.0, "wide": 30.0}

# 3GPP's indoor factory. The figures are second-hand, from LyuLucas1207/3GPP-Ambient-IoT-Inventory.
_POWER_DBM, _ANTENNA_DBI, _WAKE_DBM = 33.0, 6.0, -36.0
# These are assumed.
_CARRIER_GHZ = 0.915
_HEIGHT_M = 6.5  # of the reader above the tags
_REFLECTION_LOSS_DB = 6.0
_NOISE_DBM_A_HZ = -174.0 + 10.0  # thermal, and the reader's noise figure


def draw_levels(law: str, radius_m: float, rng: np.random.Generator, tags: int) -> np.ndarray:
    """(K,) levels in dB over the median tag's; -inf for a tag that the carrier is too weak to wake."""
    if law == "store":
        return np.clip(rng.normal(0, _STORE_DEVIATION_DB, tags), *_STORE_RANGE_DB)
    if law == "wide":
        return rng.uniform(-_WIDE_DB / 2, _WIDE_DB / 2, tags)
    if law == "factory":
        loss = _path_loss_db(radius_m, rng.random(tags))
        awake = _POWER_DBM + _ANTENNA_DBI - loss >= _WAKE_DBM
        return np.where(awake, 2 * (_path_loss_db(radius_m, 0.5) - loss), -np.inf)
    return np.zeros(tags)


def usual_snr_db(law: str, radius_m: float, chip_rate: float) -> float | None:
    """The median tag's SNR that goes with a law, if one does. The factory's follows from its link budget."""
    if law != "factory":
        return _MEDIAN_SNR_DB.get(law)
    heard_dbm = _POWER_DBM + 2 * (_ANTENNA_DBI - _path_loss_db(radius_m, 0.5)) - _REFLECTION_LOSS_DB
    return round(float(heard_dbm) - _NOISE_DBM_A_HZ - 10 * math.log10(chip_rate / 2), 2)


def _path_loss_db(radius_m: float, nearer: np.ndarray | float) -> np.ndarray:
    """One way, to a tag that has this share of the round floor nearer to the reader than itself."""
    distance = np.sqrt(nearer * radius_m**2 + _HEIGHT_M**2)
    return 33.63 + 21.9 * np.log10(distance) + 20 * math.log10(_CARRIER_GHZ)
