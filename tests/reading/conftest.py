import numpy as np
import pandas as pd
import pytest
from saved_tables import Survey

SPECIES = [
    "Carex nigra",
    "Poa annua",
    "Festuca rubra",
    "Galium verum",
    "Briza media",
    "Luzula alba",
]


@pytest.fixture
def survey(folder):
    """Counts with no empty site, and covariates that are saved as X in another order."""
    rng = np.random.default_rng(1)
    sites = pd.Index([f"S{i:02}" for i in range(1, 31)], name="site")
    present = rng.random((30, 6)) < 0.25
    present[np.arange(30), np.arange(30) % 6] = True
    counts = pd.DataFrame(present * rng.integers(10, 400, (30, 6)), sites, SPECIES)
    X = pd.DataFrame(
        {"heat": rng.normal(12, 2, 30).round(1), "wet": rng.integers(30, 45, 30)}, sites
    )
    X.sample(frac=1, random_state=2).to_csv("X")
    return Survey(counts, X)
