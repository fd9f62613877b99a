"""Run a range of seeds, and print the figures and the worst trials."""

import argparse

from . import FIXTURES, fixture_of, run_trial, summarise


def print_table(trials):
    """Print one line for each fixture, and one for the total."""
    headings = ("trials", "refused", "rows", "ok", "within 2u", "wrong", "median u")
    print(f"{'fixture':14}" + "".join(f"{heading:>10}" for heading in headings))
    for name, row in summarise(trials).items():
        counts = "".join(f"{row[key]:10}" for key in ("trials", "refused", "rows"))
        shares = "".join(f"{row[key]:10.2%}" for key in ("ok", "within_2u", "wrong", "median_u"))
        print(f"{name:14}{counts}{shares}")


def print_worst(trials, count=20):
    """Print the trials with the largest share of rows that are both `ok` and wrong."""
    misled = [trial for trial in trials if trial.wrong.any()]
    for trial in sorted(misled, key=lambda trial: -trial.wrong.mean())[:count]:
        worst = max(error[trial.wrong].max() for error in trial.error.values())
        print(
            f"seed {trial.seed}: {trial.fixture}, {trial.method}; {trial.fault} ({trial.size:.3g});"
            f" {trial.wrong.sum()} of {len(trial.status)} rows ok but wrong, by up to {worst:.1%}"
        )


def main():
    """Read the command line, and run the trials that it asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed, which is included")
    parser.add_argument("bench", choices=["ordinary", "gross"])
    parser.add_argument("fixture", nargs="?", choices=list(FIXTURES))
    asked = parser.parse_args()
    seeds = range(asked.first, asked.last + 1)
    chosen = [seed for seed in seeds if asked.fixture in (None, fixture_of(seed))]
    trials = [run_trial(seed, asked.bench == "gross") for seed in chosen]
    print_table(trials)
    print_worst(trials)


if __name__ == "__main__":
    main()
