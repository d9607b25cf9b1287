"""Reading a sweep's config and checking its shape. Values are checked as cells are made of them."""

from __future__ import annotations

import difflib
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from spincount.errors import InputError
from spincount.readers.text import Document, read_document
from spincount.sweep import experiments

Config = dict[str, Any]

_LARGEST = 100_000  # nodes, counting each use of an alias


def _plain(node: yaml.Node, document: Document, room: list[int]) -> Any:
    """Return a node's data with every scalar as text, whatever YAML makes of 1e-3, 010 or `no`."""
    room[0] -= 1
    if room[0] < 0:
        raise document.error(None, f"it has more than the limit of {_LARGEST:,} values")
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, document, room) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        own: Config = {}
        merged: Config = {}
        for key, value in node.value:
            name, plain = _key(key.value), _plain(value, document, room)
            if name in own:
                raise document.error(
                    key.start_mark.line + 1, f"the key {name!r} stands twice; keep one"
                )
            if name == "<<" and isinstance(plain, dict):
                merged |= plain
            else:
                own[name] = plain
        return merged | own
    return node.value


def read_config(path: str | Path) -> Config:
    """Return a config file's keys and values, with every scalar as text, or raise InputError."""
    document = read_document(path)
    # YAML forbids tabs as indentation, and word processors curl quotes.
    text = re.sub("[“”]", '"', re.sub("[‘’]", "'", document.text.expandtabs(2)))
    try:
        node = yaml.compose(text, yaml.BaseLoader)
        config = {} if node is None else _plain(node, document, [_LARGEST])
    except RecursionError:
        raise document.error(None, "it nests too deeply") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", "a character that YAML forbids")
        raise document.error(
            mark and mark.line + 1,
            f"this is not valid YAML ({problem}); start a title or comment with #",
        ) from None
    if not isinstance(config, dict):
        raise document.error(1, "expected lines of the form 'key: value'")
    return config


def _key(key: Any) -> str:
    return str(key).strip().lower().replace("-", "_")


def _as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {_key(key): _as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value).strip()


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """Return the message for a word that is not known, with the nearest that is."""
    choices = list(known)
    close = difflib.get_close_matches(word, choices, n=1)
    return f"unknown {kind} {word!r}; " + (
        f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
    )


def load_config(default: str | Path, overrides: Mapping[str, Any], schema: str | Path) -> Config:
    """Return the defaults, overridden by the file that `file` names, and then by Snakemake's."""
    given = _as_text(overrides)
    layers = [
        read_config(default),
        read_config(given.pop("file")) if "file" in given else {},
        given,
    ]
    config: Config = {}
    for layer in map(_as_text, layers):
        if isinstance(layer.get("defaults"), dict) and isinstance(config.get("defaults"), dict):
            layer["defaults"] = config["defaults"] | layer["defaults"]
        config |= layer
    if isinstance(config.get("experiments"), str):
        config["experiments"] = config["experiments"].replace(",", " ").split()
    shape = yaml.safe_load(Path(schema).read_text(encoding="utf-8"))
    if isinstance(config.get("more"), list) or "graph" in config.get("more", ()):
        shape["properties"].pop("more", None)  # an experiment of the user's own may have that name
    sections = _sections(config, shape["properties"])
    for name in sections:
        if isinstance(config[name], dict):
            config[name] = [config[name]]
    _validate(config, shape)
    if "more" in shape["properties"] and isinstance(config.get("more"), dict):
        for name, grids in config.pop("more").items():
            if name not in sections:
                raise InputError(f"config, more: {unknown('experiment', name, sections)}")
            config[name] = config[name] + grids
    config["experiments"] = list(dict.fromkeys(map(_key, config["experiments"])))
    for name in config["experiments"]:
        if name not in (known := dict.fromkeys([*experiments.NAMES, *sections])):
            raise InputError(f"config, experiments: {unknown('experiment', name, known)}")
        if name not in config:
            raise InputError(
                f"config: the experiment {name} is selected but has no section; add one"
            )
    laid_over = {key for layer in layers[1:] for key in layer}
    own = [name for name in sections if name in laid_over or name not in experiments.NAMES]
    if own and not set(own) & set(config["experiments"]):
        print(
            f"spincount: warning: the config has grids for {', '.join(own)} but selects none of "
            f"them, so it will run {', '.join(config['experiments'])}. To run yours, stop it and "
            f"add the line 'experiments: [{', '.join(own)}]'",
            file=sys.stderr,
        )
    return config


def _is_near(first: str, second: str) -> bool:
    """Say whether adding, dropping or changing two letters can turn one into the other."""
    changes = difflib.SequenceMatcher(None, first, second).get_opcodes()
    return sum(max(b - a, d - c) for kind, a, b, c, d in changes if kind != "equal") <= 2


def _sections(config: Config, settings: Iterable[str]) -> list[str]:
    """Return the keys that name experiments: the built-in ones, and any other that holds grids."""
    sections = [key for key in config if key not in settings]
    for key in sections:
        if key in experiments.NAMES:
            continue
        first = config[key][0] if isinstance(config[key], list) and config[key] else config[key]
        if near := [name for name in experiments.NAMES if _is_near(key[:40], name)]:
            raise InputError(
                f"config: unknown key {key!r}; did you mean {near[0]!r}? An experiment of your "
                "own needs a name that differs more"
            )
        if not isinstance(first, dict) or (first is config[key] and "graph" not in first):
            raise InputError(f"config: {unknown('key', key, [*settings, *experiments.NAMES])}")
        if not re.fullmatch(r"\w{1,100}", key):
            raise InputError(
                f"config: the experiment {key!r} will name files, so use only letters, digits and _"
            )
    return sections


def _validate(config: Config, schema: Config) -> None:
    for error in jsonschema.Draft202012Validator(schema).iter_errors(config):
        where = "".join(
            f", entry {step + 1}" if isinstance(step, int) else f", {step}"
            for step in error.absolute_path
        )
        if error.validator == "additionalProperties":
            keys = error.schema["properties"]
            problem = unknown("key", next(key for key in error.instance if key not in keys), keys)
        elif error.validator == "required":
            problem = error.message
        else:
            problem = (
                f"expected {error.schema['description']}, but found {str(error.instance)[:60]!r}"
            )
        raise InputError(f"config{where}: {problem}")
