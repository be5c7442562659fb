"""`lossreg lite`: the files that put the worksheet functions into xlwings Lite."""

import argparse
from pathlib import Path
from typing import Any

from lossreg.frontend import check_target, save
from lossreg_excel._hosts.console import add_command, add_output

_STEPS = """\
Wrote three files to {folder}. In Excel, open the add-in xlwings Lite, and:
  1. Under Files > Import/Export, drop {archive}.
  2. Add the lines of requirements.txt to the tab of that name.
  3. Paste main.py into the tab of that name.
  4. Restart xlwings Lite. =LOSS_MEAN("exponential(scale=2)") should give 2."""


def add_to(subparsers: Any) -> None:
    help = "write the files for Excel on the Mac and the web"
    parser = add_command(subparsers, "lite", _write, help, "lite --output lossreg-lite")
    add_output(parser, "FOLDER", default="lossreg-lite", help="where to write them (default: lossreg-lite)")


def _write(args: argparse.Namespace) -> int:
    from lossreg_excel._hosts.lite import bundle

    folder = Path(args.output)
    files, left_out = bundle.build()
    folder.mkdir(parents=True, exist_ok=True)
    for name in files:
        check_target(folder / name, overwrite=args.force)
    for name, content in files.items():
        save(folder / name, content, overwrite=args.force)
    print(_STEPS.format(folder=folder, archive=bundle.ARCHIVE))
    for name in left_out:
        print(f"The plugin {name} is left out, because it holds compiled code.")
    return 0
