"""The command tree, and its help."""

import importlib
import inspect
import pkgutil
import textwrap
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from . import commands
from .console import print_text

PANELS = {
    "Fly a rendezvous": (
        "plan",
        "recheck",
        "compare",
        "verify",
        "launch",
        "export",
        "disperse",
        "sweep",
        "example",
    ),
    "Find what may hit you": ("screen", "pc", "manoeuvres", "breakup", "catalog"),
    "Model orbits": ("propagate", "fit", "regions", "chaos"),
}


def _split_help(command: Any) -> tuple[list[str], list[str]]:
    """The paragraphs of a command's description, and its examples."""
    paragraphs = [" ".join(text.split()) for text in inspect.cleandoc(command.help).split("\n\n")]
    examples = [text for text in paragraphs if text.startswith("Example: ")]
    prose = [text for text in paragraphs if text not in examples]
    return prose, [text.removeprefix("Example: ") for text in examples]


def _write_example(formatter: Any, example: str, indent: int) -> None:
    """Broken only before an option, and so that it can be pasted into a shell."""
    joined = example.replace(" ", "\0").replace("\0--", " --")
    lines = textwrap.wrap(
        joined, formatter.width - indent - 4, break_long_words=False, break_on_hyphens=False
    )
    margin = " " * indent
    formatter.write(margin + f" \\\n{margin}  ".join(lines).replace("\0", " ") + "\n")


def _argument_name(argument: Any) -> str:
    name = (argument.metavar or argument.name.upper()).strip("[]").removesuffix("...")
    name += "..." if argument.nargs == -1 else ""
    return name if argument.required else f"[{name}]"


def _write_help(command: Any, context: Any, formatter: Any) -> None:
    # Typer's own layout imports a Markdown parser and a highlighter, which doubles the wait.
    command.format_usage(context, formatter)
    prose, examples = _split_help(command)
    for paragraph in prose:
        formatter.write_paragraph()
        formatter.write_text(paragraph)
    if examples:
        with formatter.section("Examples" if len(examples) > 1 else "Example"):
            for example in examples:
                _write_example(formatter, example, 2)
    if isinstance(command, TyperGroup):
        _write_commands(command, formatter)
    panels: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
    for parameter in command.get_params(context):
        if record := parameter.get_help_record(context):
            panel = getattr(parameter, "rich_help_panel", None) or "Options"
            if parameter.param_type_name == "argument":
                panel, record = "Arguments", (_argument_name(parameter), parameter.help or "")
            panels.setdefault(panel, []).append(record)
    for panel, records in panels.items():
        if records:
            with formatter.section(panel):
                formatter.write_dl(records, col_max=26)


def _write_commands(group: TyperGroup, formatter: Any) -> None:
    for panel, names in PANELS.items():
        with formatter.section(panel):
            for name in (name for name in names if name in group.commands):
                prose, examples = _split_help(group.commands[name])
                formatter.write_dl([(f"{name:10}", prose[0])])
                for example in examples[:1]:
                    _write_example(formatter, example, 16)


class _Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_help(self, ctx, formatter)


class _Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_help(self, ctx, formatter)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (one for one in self.params if one.param_type_name == "argument")
        return [*map(_argument_name, arguments), "[OPTIONS]"]


class _CommandWithKernels(_Command):
    def invoke(self, ctx: Any) -> Any:
        from .numba_cache import prepare_kernels

        prepare_kernels(for_plan=self.name in ("plan", "recheck", "verify", "sweep"))
        try:
            return super().invoke(ctx)
        except EOFError as error:  # typer would take it for a user who left a prompt
            raise RuntimeError(f"a file ended early: {error}") from error


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print_text(f"rendezvous {version('safe-rendezvous')}\n")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Plan the cheapest rendezvous whose whole path clears every catalogued object.

    Start with `rendezvous example`, which writes a scenario to plan.
    """


def build_app() -> typer.Typer:
    """The command tree. A command's module holds `command` (a function) or `app` (a group)."""
    app = typer.Typer(
        cls=_Group,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
    )
    app.callback()(_root)
    present = {module.name for module in pkgutil.iter_modules(commands.__path__)}
    for name in (name for names in PANELS.values() for name in names if name in present):
        module = importlib.import_module(f".{name}", commands.__name__)
        if hasattr(module, "app"):
            for subcommand in module.app.registered_commands:
                subcommand.cls = _Command
            app.add_typer(module.app, name=name)
        else:
            kind = _Command if name == "example" else _CommandWithKernels
            app.command(name, cls=kind)(module.command)
    return app
