"""The terms of a site's balance, each positive where it supplies the site."""

import numpy as np

from tieline.config.equipment import load_key
from tieline.config.fields import Carrier
from tieline.optimizer.plan import Plan
from tieline.series import Floats

NO_POWER_KW = 1e-3


def tie_terms(plan: Plan, name: str) -> dict[str, Floats]:
    """[step], what arrives over each of a site's ties less what it sends."""
    terms: dict[str, Floats] = {}
    for tie, flow_kw in zip(plan.problem.ties, plan.flows_kw, strict=True):
        if name in tie.between:
            first, second = tie.between
            other, inward_kw = (second, -flow_kw) if name == first else (first, flow_kw)
            terms[f"tie_{other}"] = inward_kw - tie.loss_fraction * inward_kw.clip(min=0)
    return terms


def balance(plan: Plan, name: str, carrier: Carrier, alone: bool = False) -> dict[str, Floats]:
    """[scenario, step] by item, with sharing or in the site's standalone plan. They sum to zero."""
    inputs, site = plan.problem.sites[name], (plan.standalone if alone else plan.sites)[name]
    terms = {}
    if carrier is Carrier.ELECTRIC:
        terms = {"grid": site.grid_kw, **({} if alone else tie_terms(plan, name))}
    for label, device in site.devices.items():
        if np.any(per_kw := inputs.yields(label).get(carrier, 0.0)):
            terms[label] = per_kw * device.power_kw
    if carrier is Carrier.ELECTRIC and site.feeder:
        terms["feeder_loss"] = -site.feeder.loss_kw
    for word, sign, slack in (("unserved", 1, site.unserved_kw), ("surplus", -1, site.surplus_kw)):
        if carrier in slack and slack[carrier].max() > NO_POWER_KW:
            terms[f"{carrier}_{word}"] = sign * slack[carrier]
    if carrier in inputs.loads_kw:
        terms[load_key(name, carrier).name] = -inputs.scenario_load_kw(carrier)
    return {item: np.broadcast_to(kw, site.grid_kw.shape) for item, kw in terms.items()}
