"""The group of commands, which prints their errors and warnings."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from .._base.runtime import __version__
from .._formats.errors import USER_ERRORS
from .reporting import format_for_terminal, print_warnings
lazy from .compare_commands import compare, demo
lazy from .inpainting import inpaint
lazy from .painting import paint

# A command's module is imported only if the command is run or listed.
_COMMANDS = frozendict[str, Callable[[], click.Command]](
    compare=lambda: compare, demo=lambda: demo, inpaint=lambda: inpaint, paint=lambda: paint
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _COMMANDS[cmd_name]() if cmd_name in _COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with print_warnings(partial(click.echo, err=True)):
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click exits silently on this
        except USER_ERRORS as error:
            raise click.ClickException(format_for_terminal(error)) from error


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__)
def ftcv() -> None:
    """Remove text, scratches, dead pixels and holes from images.

    The exit status is 0 on success, 1 if a file failed, and 2 for wrong usage.
    """
