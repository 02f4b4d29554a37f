"""How many nurses and beds should a clinic have? A SimPy model in an ask/tell loop. Needs `pip install simpy`."""

import numpy as np
import simpy

import rs_solvers as rs


def cost_of_a_day(design, seed):
    # Each patient's times are drawn up front, so every design meets the same patients.
    gaps, treatments, rests = np.random.default_rng(seed).exponential([[8], [20], [35]], (3, 60))
    env, waits = simpy.Environment(), []
    nurses, beds = simpy.Resource(env, design.nurses), simpy.Resource(env, design.beds)

    def patient(arrival, treatment, rest):
        yield env.timeout(arrival)
        with beds.request() as bed:
            yield bed
            with nurses.request() as nurse:
                yield nurse
                waits.append(env.now - arrival)
                yield env.timeout(treatment)
            yield env.timeout(rest)

    for times in zip(np.cumsum(gaps), treatments, rests):
        env.process(patient(*times))
    env.run()
    return 300 * design.nurses + 80 * design.beds + 0.5 * sum(waits)


designs = rs.Lattice(nurses=range(2, 6), beds=range(6, 13))
solver = rs.make_solver("auto", designs, direction="minimize", budget=300, seed=1)
while plan := solver.ask():
    solver.tell(plan, [[cost_of_a_day(design, seed) for seed in plan.seeds] for design in plan.alternatives])
print(solver.result())
