"""Predicting from the picks on real tables with missing values, beside other tools after imputation."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import data_folder, load, print_table, race

EM: dict[str, Any] = {"ridge": "auto", "missing": "em"}
# The rows, the numbers of picks, and whether the columns are standardised.
TABLES = {
    "germany_pm10": (slice(-2900, None), (10, 25), False),
    "danube_flow": (slice(None, None, 6), (10, 15), True),
    "mteb_tasks": (np.random.default_rng(0).permutation(263), (10, 25), True),
}


def split(name: str) -> tuple[Any, Any]:
    """The first 70% train. A column needs ten values there."""
    rows, _, standardizes = TABLES[name]
    matrix = load(name)[rows]
    count = int(0.7 * len(matrix))
    matrix = matrix[:, np.sum(~np.isnan(matrix[:count]), axis=0) >= 10]
    matrix = matrix / np.nanstd(matrix[:count], axis=0) if standardizes else matrix
    return matrix[:count], matrix[count:]


def error(rebuilt: Any, picks: Any, training: Any, test: Any) -> float:
    """Over the observed cells, with the measured picks exact. The training mean's is 1."""
    left = test - rebuilt
    left[:, picks] = 0
    return float(np.sqrt(np.nansum(left**2) / np.nansum((test - np.nanmean(training, axis=0)) ** 2)))


def ours(training: Any, test: Any, k: int, **options: Any) -> tuple[float, float]:
    """The error, and the share of the observed cells that 90% intervals cover."""
    picked = colsel.select(training, k, center=True, **options)
    found, rebuilt = colsel.predict(test[:, picked.indices], picked, interval=0.9), test.copy()
    rebuilt[:, found.columns], measured = found.values, test[:, found.columns]
    covered = (found.lower <= measured) & (measured <= found.upper)
    return error(rebuilt, picked.indices, training, test), float(covered[~np.isnan(measured)].mean())


def _imputer() -> Any:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    return IterativeImputer(random_state=0)


def _peers(imputer: Any, imputed: Any, training: Any, test: Any, k: int) -> Iterator[float]:
    """The imputer also fills the picks' gaps in the test rows. python-sensors is tuned on those rows."""
    from pysensors import SSPOR
    from pysensors.basis import SVD
    from scipy.linalg import qr
    from sklearn.linear_model import RidgeCV

    def measured(picks: Any) -> Any:
        return imputer.transform(np.where(np.isin(np.arange(test.shape[1]), picks), test, np.nan))[:, picks]

    mean, errors = imputed.mean(axis=0), []
    for modes in sorted({k // 2, k, min(2 * k, len(mean) - 1)}):
        model = SSPOR(SVD(modes, random_state=0), n_sensors=k).fit(imputed - mean, quiet=True, seed=0)
        picks = model.selected_sensors
        sensed = measured(picks) - mean[picks]
        ways: list[Any] = [{"method": "unregularized"}, {}]
        errors += [error(model.predict(sensed, **way) + mean, picks, training, test) for way in ways]
    yield min(errors)
    picks = qr(imputed - mean, mode="r", pivoting=True)[1][:k]
    fit = RidgeCV(np.geomspace(1e-2, 1e5, 8)).fit(imputed[:, picks], imputed)
    yield error(fit.predict(measured(picks)), picks, training, test)


def _real_rows() -> Iterator[list[Any]]:
    for name, (_, ks, _) in TABLES.items():
        training, test = split(name)
        imputed = (imputer := _imputer()).fit_transform(training)
        for k in ks:
            (em, covered), mean = (
                ours(training, test, k, **EM),
                ours(training, test, k, ridge="auto", missing="mean")[0],
            )
            figures = em, mean, *_peers(imputer, imputed, training, test, k), covered
            yield [name, k, *(f"{figure:.3f}" for figure in figures)]


def gaussian(rows: int, columns: int, missing: float, seed: int = 0) -> Any:
    rng = np.random.default_rng(seed)
    mixing = rng.standard_normal((columns, columns)) * 0.85 ** np.arange(columns)[:, None]
    matrix = rng.standard_normal((rows, columns)) @ mixing + 0.3 * rng.standard_normal((rows, columns))
    return np.where(rng.random(matrix.shape) < missing, np.nan, matrix)


def _gaussian_rows() -> Iterator[list[Any]]:
    for seed in range(3):
        training, test = np.split(gaussian(22_000, 40, 0.3, seed), [2000])
        estimate = (
            1 - (colsel.select(training, 10, center=True, validate=True, **EM).held_out or [])[-1]
        ) ** 0.5
        true, covered = ours(training, test, 10, **EM)
        yield [seed, f"{true:.3f}", f"{estimate:.3f}", f"{covered:.3f}"]


def _time_rows() -> Iterator[list[str]]:
    training, long = split("germany_pm10")[0], gaussian(200_000, 100, 0.1)
    contestants: dict[str, Any] = {
        "germany_pm10, k = 25, `--ridge auto --validate`": partial(
            colsel.select, training, 25, center=True, validate=True, **EM
        ),
        "`IterativeImputer` alone on it": lambda: _imputer().fit_transform(training),
        "20,000 x 100, 10% missing": partial(colsel.select, long[:20_000], 20, center=True, missing="em"),
        "200,000 x 100": partial(colsel.select, long, 20, center=True, missing="em"),
    }
    for name, (seconds, result) in race(contestants).items():
        yield [name, f"{seconds:.1f}", str(getattr(result, "passes", ""))]


def _unusual_rows() -> Iterator[list[Any]]:
    rng = np.random.default_rng(0)
    answers = np.genfromtxt(data_folder() / "bfi.csv", delimiter=",", skip_header=1)[:, 1:26]
    for name, matrix, k in (
        ("yaleb", load("yaleb"), 20),
        ("yaleb", load("yaleb"), 100),
        ("bfi", answers, 5),
        ("bfi", answers, 10),
    ):
        training, test = np.split(rng.permutation(matrix), [int(0.7 * len(matrix))])
        picked = colsel.select(training, k, center=True, **EM)
        few, moved = test[:, picked.indices], rng.integers(k, size=len(test))
        shifts = (
            np.eye(k)[moved]
            * 10
            * np.nanstd(training[:, picked.indices], axis=0)
            * rng.choice([-1, 1], (len(test), 1))
        )
        yield [
            name,
            k,
            *(f"{colsel.predict(rows, picked).unusual.mean():.1%}" for rows in (few, few + shifts)),
        ]


def _benchmark_rows() -> Iterator[list[Any]]:
    from sklearn.linear_model import RidgeCV

    items = load("openllm_items")
    for seed in range(3):
        rng = np.random.default_rng(seed)
        training, test = np.split(rng.permutation(items), [int(0.7 * len(items))])
        known, scores = (100 * rows.mean(axis=1) for rows in (training, test))
        picked = colsel.select(training, 100, center=True, ridge="auto", target=known)
        error = np.abs(colsel.predict(test, picked).values[:, 0] - scores).mean()
        draws = (rng.choice(items.shape[1], 100, replace=False) for _ in range(20))
        ridge = RidgeCV(np.geomspace(0.1, 1000, 17))
        random = np.mean(
            [np.abs(ridge.fit(training[:, d], known).predict(test[:, d]) - scores).mean() for d in draws]
        )
        yield [seed, f"{error:.2f}", f"{random:.2f}", f"{error / random:.2f}"]


def main() -> None:
    headings = [
        "",
        "k",
        "`--missing em`",
        "`--missing mean`",
        "python-sensors",
        "scipy's QR",
        "90% intervals cover",
    ]
    print_table("Held-out error", headings, _real_rows())
    print_table(
        "Gaussian, 30% missing",
        ["seed", "true error", "`--validate`", "90% intervals cover"],
        _gaussian_rows(),
    )
    print_table("Time", ["", "seconds", "passes"], _time_rows())
    print_table("Unusual rows", ["", "k", "flagged", "with one pick moved"], _unusual_rows())
    print_table("openllm_items, k = 100", ["split", "colsel", "random items", "ratio"], _benchmark_rows())
