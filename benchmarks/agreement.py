"""Do Ipopt and Newton agree on random games, and does the answer survive reordering and rescaling?"""

import argparse
import sys
import time
from collections import Counter

from benchmarks.games import DESIGNS, random_game, reordered, scaled_prices
from windfolio import SolveError, solve_equilibrium
from windfolio.equilibrium.compare import largest_difference_gw
from windfolio.equilibrium.tolerances import AGREEMENT_GW

MOST_MARKETS = 40


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first game's number")
    parser.add_argument("--games", type=int, default=200)
    parser.add_argument(
        "--ipopt-variants",
        type=int,
        default=15,
        metavar="N",
        help="Ipopt solves the variants up to N markets",
    )
    args = parser.parse_args()
    largest: dict[str, float] = {}
    seen: Counter[str] = Counter()
    for seed in range(args.first, args.first + args.games):
        # 200 games are every design at every size.
        game = random_game(seed, seed // len(DESIGNS) % MOST_MARKETS + 1, DESIGNS[seed % len(DESIGNS)])
        variants = {"reordered": reordered(game, seed)} | {
            f"x{f:g}": scaled_prices(game, f) for f in (1e-3, 1e3)
        }
        solvers = ["newton", "ipopt"] if len(game["markets"]) <= args.ipopt_variants else ["newton"]
        cases = [("ipopt", "as given", game)] + [(s, *v) for s in solvers for v in variants.items()]
        started = time.perf_counter()
        try:
            base = solve_equilibrium(game, "newton")
            differences = {
                f"{solver}, {label}": largest_difference_gw(base, solve_equilibrium(variant, solver))
                for solver, label, variant in cases
            }
        except SolveError as error:
            print(f"{game['name']}: FAILED: {error}", flush=True)
            seen["failed"] += 1
            continue
        for label, difference in differences.items():
            largest[label] = max(largest.get(label, 0.0), difference)
        flows = [(abs(trade.real_time_gw), trade.capacity_gw) for trade in base.trades if trade.capacity_gw]
        seen.update(
            {
                "certified": 1,
                "disagreeing": max(differences.values()) > AGREEMENT_GW,
                "uniqueness proved": base.certificate.uniqueness == "proved",
                "Newton needed Ipopt": "Ipopt" in base.engine,
                "with a reserve at zero": any(market.reserve_gw < 1e-9 for market in base.markets.values()),
                "with a binding link": any(abs(flow - capacity) < 1e-9 for flow, capacity in flows),
                "with a slack link": any(1e-6 < flow < capacity - 1e-6 for flow, capacity in flows),
                "with equal intercepts": len(game["markets"]) > 1
                and len(set(game["prices"]["real_time"].values())) == 1,
            }
        )
        seconds = time.perf_counter() - started
        print(
            f"{game['name']}: {max(differences.values()):.1e} GW, {seconds:.1f} s, {base.engine}", flush=True
        )
    print("\nGames: " + "; ".join(f"{count:d} {what}" for what, count in seen.items()))
    for label, difference in largest.items():
        print(f"Largest difference from newton as given, for {label}: {difference:.1e} GW")
    return int(bool(seen["failed"] or seen["disagreeing"]))


if __name__ == "__main__":
    sys.exit(main())
