"""Which change cuts a clinic's waits most, and by how much against today? A SimPy model. Needs `pip install simpy`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import simpy

import rs_solvers as rs

PATIENTS, CLOSING = 60, 480  # the doors close after eight hours, and everyone inside is still seen


@dataclass(frozen=True)
class Clinic:
    """A patient sees a nurse and then a doctor. The times are means, in minutes."""

    nurses: int = 2
    doctors: int = 3
    triage: float = 12.0
    consultation: float = 22.0


def simulate(clinic: Clinic, seed: int) -> dict[str, float]:
    """One day's measures, with times in minutes."""
    # Each patient's times are drawn up front, so every scenario meets the same patients.
    rng = np.random.default_rng(seed)
    arrivals = rng.uniform(0, CLOSING, PATIENTS)
    triages, consultations = rng.gamma(3, 1 / 3, (2, PATIENTS)) * [[clinic.triage], [clinic.consultation]]
    env, waits = simpy.Environment(), []
    nurses, doctors = simpy.Resource(env, clinic.nurses), simpy.Resource(env, clinic.doctors)

    def patient(arrival: float, triage: float, consultation: float) -> Iterator[simpy.Event]:
        yield env.timeout(arrival)
        waited = 0.0
        for staff, minutes in ((nurses, triage), (doctors, consultation)):
            with staff.request() as turn:
                joined = env.now
                yield turn
                waited += env.now - joined
                yield env.timeout(minutes)
        waits.append(waited)

    for times in zip(arrivals, triages, consultations):
        env.process(patient(*times))
    env.run()
    return {
        "wait": float(np.mean(waits)),
        "longest_wait": max(waits),
        "overtime": max(env.now - CLOSING, 0),
        "doctors_busy": consultations.sum() / (clinic.doctors * max(env.now, CLOSING)),
        "wages": 300 * clinic.nurses + 800 * clinic.doctors,
    }


scenarios = {
    "today": Clinic(),
    "extra nurse": Clinic(nurses=3),
    "extra doctor": Clinic(doctors=4),
    "online forms": Clinic(triage=9),
    "nurses take the history": Clinic(triage=14, consultation=20),
}

if __name__ == "__main__":
    result = rs.optimize(simulate, scenarios, minimize="wait", baseline="today", delta=2, seed=1)
    print(result)
