"""`${key}`, `${oc.env:…}`, `${now:…}` and `${hydra:…}`."""

import re
from collections.abc import Mapping
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import setup_globals
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rang_bench.errors import SettingsError


def has_interpolation(value: Any, mentioning: str = "") -> bool:
    """`mentioning` is a regular expression."""
    return bool(re.search(rf"\$\{{[^}}]*({mentioning})", repr(value)))


class Interpolator:
    """One for each command, so that all its runs get the same `${now:…}`."""

    def __init__(self) -> None:
        self._cache: dict[str, Any] = {}

    def resolve(self, config: Mapping[str, Any], key: str) -> Any:
        """`${hydra:…}` reads the config's own `hydra`, if it has one."""
        return self._resolve(config, key)[key]

    def _resolve(self, config: Mapping[str, Any], *keys: str) -> dict[str, Any]:
        if not OmegaConf.has_resolver("hydra"):
            setup_globals()
        running = HydraConfig.instance()
        theirs = running.cfg
        try:
            root: Any = OmegaConf.create(dict(config), flags={"allow_objects": True})
            OmegaConf.get_cache(root).update(self._cache)
            running.cfg = root if "hydra" in config else theirs
            resolved = {key: OmegaConf.select(root, key) for key in keys}
            for key, value in resolved.items():
                if OmegaConf.is_config(value):
                    resolved[key] = OmegaConf.to_container(value, resolve=True)
        except (OmegaConfBaseException, RecursionError) as error:
            where = getattr(error, "full_key", None) or ", ".join(keys)
            reason = str(error).partition("\n")[0]
            if "ecursi" in reason:
                reason = "its interpolations refer to each other in a circle."
            raise SettingsError(f"{where}: {reason}") from error
        finally:
            running.cfg = theirs
        self._cache.update(OmegaConf.get_cache(root))
        return resolved

    def resolve_all(self, config: Mapping[str, Any]) -> dict[str, Any]:
        """Everything but `hydra`."""
        job = {key: value for key, value in config.items() if key != "hydra"}
        unresolved = {key: value for key, value in job.items() if has_interpolation(value)}
        if not unresolved:
            return job
        if has_interpolation(unresolved, "hydra"):
            needed = config
        elif has_interpolation(unresolved, r"\$\{"):  # a key may be put together
            needed = job
        else:  # OmegaConf's nodes are slow to make, and this may be done for every seed
            text = repr(unresolved)
            needed = {key: value for key, value in job.items() if key in text}
        return job | self._resolve(needed, *unresolved)


def as_yaml(config: Any) -> str:
    return OmegaConf.to_yaml(config)
