"""FE runs for 10% in an annual rate, beside incremental dynamic analysis at the same error."""

from __future__ import annotations

import tomllib
from typing import Any

import numpy as np
from common import finish, folder, table, target
from hazards import CURVE, G, plain_rates, spectral
from hysteresis import peak_drifts
from studies import case, example, solve

from upcross.workflows import load_study

COV, PLAIN_MOTIONS = 0.1, 60_000
HAZARD = {"measure": "sa", **CURVE}


def under_hazard(study: dict[str, Any], **tables: Any) -> dict[str, Any]:
    excitation = {
        key: own for key, own in study["excitation"].items() if key not in ("intensity", "pga")
    }
    return {**study, "excitation": {**excitation, "g": G}, "hazard": HAZARD, **tables}


def by_ida(study: dict[str, Any], count: int) -> Any:
    """The records are motions of the same model, so that both methods have one right answer."""
    motion, place = load_study(study).excitation.motion(), folder()
    for number, ground in enumerate(motion.sample(count, 7)):
        np.savetxt(place / f"{number:03}.txt", ground)
    excitation = {"records": str(place / "*.txt"), "dt": motion.dt, "g": G}
    return solve({**study, "excitation": excitation, "hazard": HAZARD}, folder(), workers=2)


def main() -> None:
    path = example("steel_frame", folder())
    frame = {
        **tomllib.loads(path.read_text()),
        "model": {"file": str(path.with_name("steel_frame.py"))},
    }
    rows = []
    for name, study, seeds, records in (
        ("collapse", case("collapse", folder()), 20, 200),
        ("steel_frame", frame, 2, 30),
    ):
        studies = [under_hazard(study, analysis={"seed": seed}) for seed in range(seeds)]
        results = [solve(own, folder(), workers=2 if study is frame else 1) for own in studies]
        rates, covs, runs = np.transpose(
            [[r.annual_rate, r.annual_rate_cov, r.fe_runs] for r in results]
        )
        print(f"{name}, {seeds} seeds: scatter {rates.std(ddof=1) / rates.mean():.1%}")
        target("its most runs", runs.max(), most=400)
        if study is not frame:
            motion = load_study(study).excitation.motion()
            ground = motion.sample(PLAIN_MOTIONS, 3)
            ground /= spectral(ground, motion.dt, results[0].hazard.periods[0])[:, None]

            def failed(levels: np.ndarray, ground: np.ndarray = ground) -> np.ndarray:
                return peak_drifts(ground * levels[:, None], 0.02, 45.0, 1.95, 0.6, p=3.5) >= 1

            plain, doubt = plain_rates(failed, PLAIN_MOTIONS, 0.12)
            print(f"plain Monte Carlo: {plain:.3g} ± {doubt:.1%}")
            apart = abs(rates.mean() / plain - 1) / np.hypot(doubt, covs.mean() / np.sqrt(seeds))
            target("standard errors apart", apart, most=3)
        ida = by_ida(study, records)
        traced = sum(own.runs for own in ida.records.values())
        found = f"{rates.mean():.3g} ± {covs.mean():.1%}", f"{runs.mean():.0f}"
        other = f"{ida.annual_rate:.3g} ± {ida.annual_rate_cov:.1%}", f"{traced:,}"
        rows.append(
            [name, *found, records, *other, f"{traced * (ida.annual_rate_cov / COV) ** 2:,.0f}"]
        )
    table(["Model", "Rate", "FE runs", "Records", "IDA's rate", "Its runs", "For 10%"], rows)
    finish()


if __name__ == "__main__":
    main()
