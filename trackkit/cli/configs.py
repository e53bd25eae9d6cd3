"""The command `configs`, and the shell's completion of config names."""

from typing import Any

import click

from trackkit.cli.shell import Command, json_option, print_json


def complete_config(context: click.Context, option: click.Parameter, prefix: str) -> list[Any]:
    """Complete a built-in config's name, or else let the shell complete a file's."""
    from click.shell_completion import CompletionItem

    from trackkit.config.builtin import builtin_configs

    names = [CompletionItem(name) for name in builtin_configs() if name.startswith(prefix)]
    return names or [CompletionItem(prefix, type="file")]


@click.command(cls=Command)
@click.argument("name", required=False, shell_complete=complete_config)
@click.option("--reference", is_flag=True, help="Print every key of every tracker, as Markdown.")
@json_option
def configs(name: str | None, reference: bool, as_json: bool) -> None:
    """List the built-in configs, or print one to edit.

    \b
      trackkit configs face_illum > mine.yaml
    """
    from trackkit.config.builtin import builtin_configs, summary

    summaries = {builtin: summary(builtin) for builtin in builtin_configs()}
    if reference:
        from trackkit.config.describe import reference_page

        click.echo(reference_page(), nl=False)
    elif name is not None:
        from trackkit.config.describe import describe
        from trackkit.config.loading import load_config

        config = load_config(name)
        if as_json:
            print_json(config.model_dump(mode="json"))
        else:
            title = summaries.get(name.removesuffix(".yaml"), "A trackkit config.")
            click.echo(describe(config, title), nl=False)
    elif as_json:
        print_json({"configs": summaries})
    else:
        for builtin, text in summaries.items():
            click.echo(f"{builtin:<16}{text}")
