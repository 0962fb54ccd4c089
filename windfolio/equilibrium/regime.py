"""How likely the anticipated trade regime is to hold, on a fixed quasi-random sample of forecast errors."""

import numpy as np
from scipy.special import ndtri

from windfolio.arrays import Array
from windfolio.modeling.declarations import Regime

SAMPLE_SIZE = 4096
_SLACK_GW = 1e-8


class RegimeOdds:
    """Reserves and sigmas come as arrays (markets, rows)."""

    def __init__(self, regime: Regime, markets: list[str]) -> None:
        from scipy.stats import qmc  # Slow to import, and only this design needs it.

        points = qmc.Sobol(len(markets), rng=np.random.default_rng(0)).random(SAMPLE_SIZE)
        # Errors go to markets by name, so that the order in which they are listed does not matter.
        ranks = [sorted(markets).index(market) for market in markets]
        self._errors = ndtri(np.clip(points, 1e-12, 1 - 1e-12)).T[ranks]
        self._margins = regime.margins_gw[:, None] + _SLACK_GW
        self._rising, self._falling = np.maximum(regime.slopes, 0), np.minimum(regime.slopes, 0)

    def _range(self, reserve_gw: Array, sigma_gw: Array) -> tuple[float, float]:
        """Bounds on the probability over all the rows, which meet if there is one row."""
        ends = [self._errors * sigma[:, None] for sigma in (sigma_gw.min(axis=1), sigma_gw.max(axis=1))]
        least = np.maximum(np.minimum(*ends) - reserve_gw.max(axis=1)[:, None], 0)
        most = np.maximum(np.maximum(*ends) - reserve_gw.min(axis=1)[:, None], 0)
        surely, maybe = (
            float((self._margins + self._rising @ first + self._falling @ second >= 0).all(axis=0).mean())
            for first, second in ((least, most), (most, least))
        )
        return surely, maybe

    def probability(self, reserve_gw: Array, sigma_gw: Array, row: int) -> float:
        return self._range(reserve_gw[:, [row]], sigma_gw[:, [row]])[0]

    def below(self, level: float, reserve_gw: Array, sigma_gw: Array) -> Array:
        """Which rows have a probability below `level`. Similar rows are settled together."""
        result = np.empty(reserve_gw.shape[1], dtype=bool)
        figures, pending = np.vstack([reserve_gw, sigma_gw]), [np.arange(len(result))]
        while pending:
            rows = pending.pop()
            surely, maybe = self._range(reserve_gw[:, rows], sigma_gw[:, rows])
            if surely >= level or maybe < level or len(rows) == 1:
                result[rows] = surely < level
            else:
                widest = np.ptp(figures[:, rows], axis=1).argmax()
                pending += np.array_split(rows[np.argsort(figures[widest, rows])], 2)
        return result
