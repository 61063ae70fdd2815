"""An imported model, as another YAML reader sees it."""

import re

from ruamel.yaml import YAML


def _ratios(items):
    return {items: 1} if isinstance(items, str) else items


class Shop:
    def __init__(self, reply):
        self.reply, self.model = reply, YAML(typ="safe").load(reply["text"])
        self.processes, self.warnings = self.model["processes"], " ".join(reply["warnings"])
        steps = {name: it for name, it in self.processes.items() if it["type"] == "operation"}
        self.uses = {name: _ratios(it["uses"]) for name, it in steps.items()}
        self.makes = {name: _ratios(it["makes"]) for name, it in steps.items()}
        self.minutes = {name: it["parameters"]["cycle_min"] for name, it in steps.items()}
        self.setups = {name: it["parameters"].get("setup_min", 0) for name, it in steps.items()}
        self.needs = {name: it.get("needs") for name, it in steps.items()}
        self.prices = {
            name: it["parameters"]["price"] for name, it in self.processes.items() if name not in steps
        }
        self.costs = {it["part"]: it["material_cost"] for it in reply["products"]}


def flags_in(error):
    """Each that a hint offers."""
    return re.findall(r'--(?:column|top) "[^"]*"', error)
