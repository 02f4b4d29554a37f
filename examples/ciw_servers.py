"""What are the fewest servers with a mean wait under five minutes? A Ciw M/M/c queue. Needs `pip install ciw`."""

import statistics

import ciw

import rs_solvers as rs
from rs_solvers.lattice import Point

ARRIVAL_RATE, SERVICE_RATE = 28 / 60, 1 / 6  # a minute: 28 customers an hour, who take six minutes each
WARM_UP, CUSTOMERS = 50, 200


def simulate(x: Point, seed: int) -> dict[str, float]:
    """The mean and the longest wait in minutes, leaving out the first customers, who find the queue empty."""
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(ARRIVAL_RATE)],
        service_distributions=[ciw.dists.Exponential(SERVICE_RATE)],
        number_of_servers=[x.servers],
    )
    queue = ciw.Simulation(network)
    queue.simulate_until_max_customers(CUSTOMERS)
    waits = [record.waiting_time for record in queue.get_all_records() if record.id_number > WARM_UP]
    return {"wait": statistics.fmean(waits), "longest_wait": max(waits)}


designs = rs.Lattice(servers=range(2, 8))

if __name__ == "__main__":
    result = rs.optimize(simulate, designs, minimize="servers", subject_to="wait <= 5", delta=0.5, seed=1)
    print(result)
