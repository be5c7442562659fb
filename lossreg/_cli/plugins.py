"""`lossreg plugins`: what is registered, the conformance check, and a starter package."""

import argparse
import itertools
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from lossreg._analyses.conformance import findings
from lossreg._cli import output
from lossreg._errors import LossregError
from lossreg._files.save import check_target, save
from lossreg._plugins.declarations import Family
from lossreg._plugins.registry import Plugin, registry

# Each template in starter/, and the name of the file that it becomes.
_STARTER = {"pyproject.txt": "pyproject.toml", "module.txt": "lossreg_$name.py", "test.txt": "test_$name.py"}


def add_commands(subparsers: Any) -> None:
    examples = {
        "list": "lossreg plugins list",
        "check": 'lossreg plugins check weibull\n  lossreg plugins check "weibull(shape=0.2, scale=1e6)"',
        "new": "lossreg plugins new rayleigh",
    }
    summary = "list and check families, or start a plugin"
    epilog = "\n  ".join(["examples:", *examples.values()])
    parser = subparsers.add_parser("plugins", help=summary, description=f"{summary.capitalize()}.", epilog=epilog)
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def action(name: str, run: Any, summary: str) -> Any:
        epilog = f"examples:\n  {examples[name]}"
        parser = actions.add_parser(name, help=summary, description=f"{summary.capitalize()}.", epilog=epilog)
        parser.set_defaults(run=run)
        return parser

    action("list", _list, "show the families, and the plugins that failed to load")
    check = action("check", _check, "test a family's hooks against each other")
    check.add_argument("name", metavar="NAME", help="a family, or a model's text to choose the parameters")
    new = action("new", _new, "write a starter package")
    new.add_argument("name", metavar="NAME", help="the new family's name")
    new.add_argument("--output", type=Path, metavar="FOLDER", help="where to write it (default: lossreg-NAME)")
    new.add_argument("--force", action="store_true", help="replace files that exist")


def _list(arguments: argparse.Namespace) -> int:
    known = registry()
    sections = [
        output.bullets(output.wrap(source), [line for plugin in plugins for line in _offers(plugin)])
        for source, plugins in itertools.groupby(known.plugins, lambda plugin: plugin.source)
    ]
    failures = output.bullets("Not loaded", [f"{failure.source}: {failure.reason}" for failure in known.failures])
    output.show(*sections, failures)
    return 0


def _offers(plugin: Plugin) -> list[str]:
    lines = [f"the measure {name}" for name in plugin.measures]
    if family := plugin.family:
        signature = f"{family.name}({', '.join(parameter.name for parameter in family.parameters)})"
        lines.insert(0, f"{signature}: {family.summary}" if family.summary else signature)
    return lines or ["measures that it does not name"]


def _check(arguments: argparse.Namespace) -> int:
    failed = False
    for model, results in itertools.groupby(findings(arguments.name), lambda finding: finding.model):
        print(output.wrap(str(model), "", "  "))
        for finding in results:
            failed |= bool(finding.problem)
            print(f"  {'FAILED' if finding.problem else 'ok':8}{finding.check}", flush=True)
            if finding.problem:
                print(output.wrap(finding.problem, " " * 10, " " * 10))
    if failed:
        raise LossregError(f"{arguments.name} fails the plugin check.")
    return 0


def _new(arguments: argparse.Namespace) -> int:
    name = Family(arguments.name.lower().replace("-", "_"), []).name
    if registry().is_taken(name) or name in ("families", "excel"):  # those two would shadow lossreg's own packages
        raise LossregError(f"The name {name!r} is taken. Choose another.")
    words = {"name": name, "project": "lossreg-" + name.strip("_").replace("_", "-")}
    folder = arguments.output or Path(words["project"])
    if folder.exists() and not folder.is_dir():
        raise LossregError(f"{folder} is a file; name a folder with --output.")
    folder.mkdir(parents=True, exist_ok=True)
    targets = {template: folder / Template(target).substitute(words) for template, target in _STARTER.items()}
    for target in targets.values():
        check_target(target, overwrite=arguments.force)
    for template, target in targets.items():
        text = Template((files("lossreg._cli") / "starter" / template).read_text(encoding="utf-8")).substitute(words)
        save(target, text.encode(), overwrite=arguments.force)
    print(f"Wrote {folder}. Put your formulas in lossreg_{name}.py, then:")
    print(f'  pip install -e "{folder.resolve()}"\n  lossreg plugins check {name}')
    return 0
