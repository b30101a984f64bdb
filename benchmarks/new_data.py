"""Held-out errors, over that of the training mean: a ridge beside the plain fit and python-sensors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import load, print_table, race

NOISE = 0.3
SPLITS = {
    "yaleb": (slice(0, 1900, 10), slice(1900, None), (20, 100, 180, 300)),
    "fashion_mnist": (slice(200), slice(200, 2200), (100, 190, 300)),
    "prostate_ge": (slice(0, None, 2), slice(1, None, 2), (25, 100)),
}


def split(name: str) -> tuple[Any, Any]:
    matrix = load(name)
    return matrix[SPLITS[name][0]], matrix[SPLITS[name][1]]


def error(rebuilt: Any, training: Any, test: Any) -> float:
    return float(np.linalg.norm(rebuilt - test) / np.linalg.norm(test - training.mean(axis=0)))


def our_error(picked: colsel.Selection, training: Any, test: Any, measured: Any) -> float:
    rebuilt = colsel.apply(measured[:, picked.indices], picked, as_="reconstruction", fit_on=training)
    return error(rebuilt, training, test)


def _their_models(training: Any, ks: tuple[int, ...]) -> list[Any]:
    """With both of its optimizers, and several numbers of modes. Each ranks the sensors once, for every k."""
    from pysensors import SSPOR
    from pysensors.basis import SVD
    from pysensors.optimizers import QR, TPGR

    centred, rank = training - training.mean(axis=0), len(training) - 1
    for_qr = {min(max(int(k * share), 2), rank) for k in ks for share in (0.25, 0.5, 0.75, 1, 2)}
    settings = [(modes, QR()) for modes in sorted(for_qr)]
    settings += [(modes, TPGR(max(ks), noise=centred.std())) for modes in (rank // 4, rank // 2, rank)]
    models = (SSPOR(SVD(modes, random_state=0), optimizer, max(ks)) for modes, optimizer in settings)
    return [model.fit(centred, quiet=True, seed=0) for model in models]


def _their_error(models: list[Any], training: Any, test: Any, k: int, measured: Any) -> float:
    """The least over its models and reconstructions, each judged on the test rows."""
    mean, errors = training.mean(axis=0), []
    noises = (training - mean).std() * np.array([0.03, 0.1, 0.2, 0.3, 0.5, 1, 2])
    ways: list[Any] = [{"method": "unregularized"}, {}, *({"noise": noise} for noise in noises)]
    for model in models:
        model.set_n_sensors(k)
        sensed = (measured - mean)[:, model.selected_sensors]
        errors += [error(model.predict(sensed, **way) + mean, training, test) for way in ways]
    return float(np.nanmin(errors))


def _rows() -> Iterator[list[Any]]:
    for name, (_, _, ks) in SPLITS.items():
        training, test = split(name)
        spread = np.sqrt(training.var(axis=0).mean())
        measurements = [test, test + NOISE * spread * np.random.default_rng(0).standard_normal(test.shape)]
        models = _their_models(training, ks)
        for k in ks:
            plain = colsel.select(training, k, center=True)
            picked = colsel.select(training, k, center=True, ridge="auto", validate=True)
            clean, noisy = (our_error(picked, training, test, measured) for measured in measurements)
            theirs = [_their_error(models, training, test, k, measured) for measured in measurements]
            estimate = (1 - (picked.held_out or [])[-1]) ** 0.5
            told = colsel.select(training, k, center=True, ridge=picked.ridge + NOISE**2)
            figures = [our_error(plain, training, test, test), clean, estimate, theirs[0], noisy]
            figures += [our_error(told, training, test, measurements[1]), theirs[1]]
            yield [name, k, picked.ridge, *(f"{figure:.3f}" for figure in figures)]


def cost() -> None:
    images = load("fashion_mnist")
    results = race(
        {
            "`greedy`": lambda: colsel.select(images, 100, center=True),
            "`--ridge auto --validate`": lambda: colsel.select(
                images, 100, center=True, ridge="auto", validate=True
            ),
        }
    )
    plain = next(iter(results.values()))[0]
    rows = (
        [name, f"{seconds:.2f}", f"{seconds / plain:.1f}", picked.passes]
        for name, (seconds, picked) in results.items()
    )
    print_table("fashion_mnist, 100 centred columns", ["", "seconds", "ratio", "passes"], rows)


def errors() -> None:
    headings = [
        "",
        "k",
        "ridge",
        "plain",
        "`auto`",
        "its estimate",
        "python-sensors",
        "`auto`, noisy",
        "told the noise",
        "python-sensors, noisy",
    ]
    print_table("Held-out error", headings, _rows())


def main() -> None:
    errors()
    cost()
