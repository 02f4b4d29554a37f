"""What allowing for losses everywhere costs where there are none: the race's normal grid, beside commit eb56e32."""

import itertools

import numpy as np

from common import arguments, each, each_released, table
from guarantee import CORRELATIONS, DELTA, MEANS, normal
from tables import play

COLUMNS = ["runs", "the answer's standard error", "`behind`, low end", "`gain`, low end", "`gain`, high end"]


def measure(k, means, correlation, studies):
    """The means of the `COLUMNS`, which for an interval are its reach from the estimate; and the share of open ends."""
    rows, open_ends = [], []
    for seed in range(studies):
        result = play("auto", normal(k, means, correlation)(seed), delta=DELTA, baseline=0).result()
        rivals, gain = list(result.order[1:]), result.gain
        leads = result.means[result.best] - result.means[rivals]
        racing = result.n_runs - 2 * fresh_runs(result)
        reaches = np.median(leads - result.behind[rivals, 0]), gain.estimate - gain.low, gain.high - gain.estimate
        rows.append([racing, result.stderr[result.best], *reaches])
        open_ends.append(np.isinf(result.behind[rivals, 1]).mean())
    return [*np.mean(rows, axis=0), np.mean(open_ends)]


def fresh_runs(result):
    said = next((note for note in result.notes if note.startswith("The gain is from")), None)
    return int(said.split()[4].replace(",", "")) if said else 0


if __name__ == "__main__":
    args = arguments(__doc__)
    studies = {2: 60, 20: 12, 100: 3}
    jobs = [
        (k, *case, 3 if args.quick else studies[k]) for k in studies for case in itertools.product(MEANS, CORRELATIONS)
    ]
    now, before = np.array(each(measure, jobs)), np.array(each_released(measure, jobs, "eb56e32"))
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(now / before)[:, : len(COLUMNS)].reshape(len(studies), -1, len(COLUMNS))
    shares = now[:, -1].reshape(len(studies), -1).mean(axis=1)
    rows = [
        [k, *(f"{x:.3f}" for x in np.exp(np.nanmean(own, axis=0))), f"{share:.2f}"]
        for k, own, share in zip(studies, logs, shares)
    ]
    table(["k", *COLUMNS, "`behind`, high ends that are open"], rows)
    print(f"\nThe runs of the worst cell: {np.exp(logs[..., 0].max()):.3f}.")
