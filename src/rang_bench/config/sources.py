"""Where Hydra finds configs: users' folders, stored runs, and classes that have no file."""

import io
import json
import os
import re
from importlib.resources import files
from pathlib import Path
from typing import Any

from hydra._internal.config_repository import ConfigRepository
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from rang_bench.config.keys import CHOICES, SWITCHES, mapping_in
from rang_bench.config.yaml_limits import check_yaml
from rang_bench.errors import SettingsError
from rang_bench.registry import GROUPS, canonical, is_reserved
from rang_bench.results import read_result
from rang_bench.results.store import SUMMARY_FILE

_RESERVED_PROTOCOLS = ("auto", "modern", "paper", "precise", "quick", "released")
"""This list never grows: the name of a later protocol may already be a user's."""
NO_FILE = "registry"
"""The provider of a component that has no file."""


class Folder(FileConfigSource):
    """YAML files in any Unicode encoding. In a run's folder, `config` is its stored one."""

    def is_config(self, config_path: str) -> bool:
        if super().is_config(config_path) or self._is_stored_run(config_path):
            return True
        if os.path.isfile(misnamed := Path(self.path, f"{config_path}.yml")):
            raise SettingsError(f"{misnamed}: Hydra reads only .yaml files. Rename it.")
        return False

    def load_config(self, config_path: str) -> ConfigResult:
        if self._is_stored_run(config_path):
            return ConfigResult(self.provider, self.full_path(), self._stored(), {"package": None})
        file = Path(self.path, self._normalize_file_name(config_path))
        try:
            raw = file.read_bytes()
            # YAML and JSON mark their encoding alike. A comment may be in any other.
            text = raw.decode(json.detect_encoding(raw), "replace")
            check_yaml(file, text)
            config, header = OmegaConf.load(io.StringIO(text)), self._get_header_dict(text)
        except SettingsError:
            raise
        except (OSError, ValueError, YAMLError, OmegaConfBaseException) as error:
            reason = " ".join(str(error).replace('in "<file>", ', "at ").split())
            raise SettingsError(f"{file}: {reason}") from error
        if "\ufffd" in repr(mapping_in(str(file), OmegaConf.to_container(config))):
            raise SettingsError(f"{file} is neither UTF-8 nor UTF-16: save it as UTF-8.")
        if self.holds_run and OmegaConf.select(config, "hydra.searchpath"):
            raise SettingsError(
                f"{file}: hydra.searchpath may import code, so a run's folder cannot set it."
            )
        return ConfigResult(self.provider, self.full_path(), config, header)

    @property
    def holds_run(self) -> bool:
        return os.path.isfile(Path(self.path, SUMMARY_FILE))

    def _stored(self) -> DictConfig:
        """A result may be a stranger's. It states one run's settings, and directs nothing else."""
        file, config = Path(self.path, SUMMARY_FILE), read_result(self.path).config
        if foreign := config.keys() & {"hydra", "defaults", "blocks", *SWITCHES}:
            raise SettingsError(f"{file} is damaged: {min(foreign)} is not a setting of a run.")
        check_yaml(file, json.dumps(config))
        return OmegaConf.create(escaped(config) | {"force": False})

    def names_protocol(self, config_path: str) -> bool:
        stored = self._is_stored_run("config")
        return stored and config_path == f"protocol/{read_result(self.path).protocol}"

    def _is_stored_run(self, config_path: str) -> bool:
        named = config_path in ("config", "config.yaml", "result", SUMMARY_FILE)
        return named and self.holds_run and not super().is_config(config_path)


class Repository(ConfigRepository):
    """Also knows the paper's spellings, and takes any component without a file for an empty one.

    Which components exist cannot be told yet: the files being read may name the plugins.
    """

    def initialize_sources(self, config_search_path: ConfigSearchPath) -> None:
        super().initialize_sources(config_search_path)
        self.sources = [
            Folder(source.provider, source.path) if source.scheme() == "file" else source
            for source in self.sources
        ]

    def spelled(self, config_path: str) -> str:
        group, _, option = config_path.partition("/")
        if group not in CHOICES or self.config_exists(config_path):
            return config_path.removesuffix(".yaml")
        return f"{group}/{canonical(option)}"

    def load_config(self, config_path: str) -> ConfigResult | None:
        name = self.spelled(config_path)
        source = self._find_object_source(name, ObjectType.CONFIG)
        if source and source.scheme() == "pkg" and source.provider.startswith("hydra.searchpath"):
            file = files(source.path.strip("/").replace("/", ".")).joinpath(f"{name}.yaml")
            check_yaml(file, file.read_text("utf-8"))
        found = super().load_config(name)
        if found is None and config_path.rpartition("/")[0] in GROUPS:
            return ConfigResult(NO_FILE, "", OmegaConf.create(), {"package": None}, [])
        folders = (source for source in self.sources if isinstance(source, Folder))
        if found is None and any(folder.names_protocol(config_path) for folder in folders):
            # A stored run has every value, so it does without the file of its protocol.
            content = OmegaConf.create({"presets": {}})
            return ConfigResult(NO_FILE, "", content, {"package": None}, [])
        return found

    def _find_object_source(
        self, config_path: str, object_type: ObjectType | None
    ) -> ConfigSource | None:
        if object_type == ObjectType.CONFIG and hides_ours(config_path):
            for source in self.sources:
                if isinstance(source, Folder) and source.is_config(config_path):
                    return source
        return super()._find_object_source(config_path, object_type)

    def __deepcopy__(self, memo: object) -> "Repository":
        return self  # Hydra would copy its whole store of configs for each composition


class RememberingRepository(Repository):
    """Reads each file once. Only for listing defaults: a composition alters what it loads."""

    def __init__(self, config_search_path: ConfigSearchPath) -> None:
        super().__init__(config_search_path)
        self._loaded: dict[str, ConfigResult | None] = {}

    def load_config(self, config_path: str) -> ConfigResult | None:
        if config_path not in self._loaded:
            self._loaded[config_path] = super().load_config(config_path)
        return self._loaded[config_path]


def hides_ours(config_path: str) -> bool:
    """Whether a user's file is read in place of the package's.

    The name of an experiment or a track labels no result. That of a component or a protocol
    may be older than ours, unless ours is from the first releases.
    """
    group, _, option = config_path.removesuffix(".yaml").partition("/")
    if group in GROUPS:
        return not is_reserved(group, option)
    if group == "protocol":
        return option not in _RESERVED_PROTOCOLS
    return group in ("experiment", "track")


def escaped(value: Any) -> Any:
    """So that text which has been resolved is not taken for an interpolation again."""
    if isinstance(value, dict):
        return {key: escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [escaped(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value
