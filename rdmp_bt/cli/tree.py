from rdmp_bt.cli import flags
from rdmp_bt.cli.console import say
from rdmp_bt.files.output import write_text


def tree(
    task: flags.Task,
    output: flags.MaybeOutput = None,
    cell: flags.Cell = None,
    settings: flags.Set = None,
    plugin: flags.Plugin = None,
    force: flags.Force = False,
) -> None:
    """Draw a task's tree.

    In the terminal, or with -o as .svg, .dot, .mmd (Mermaid) or .html.
    """
    from rich.console import Console

    from rdmp_bt.runs.description import describe_nodes
    from rdmp_bt.viewer import drawings, pages, terminal

    formats = {".svg": drawings.as_svg, ".dot": drawings.as_dot, ".gv": drawings.as_dot, ".html": pages.tree_page}
    formats |= {".mmd": drawings.as_mermaid, ".mermaid": drawings.as_mermaid}
    flags.require_suffix(output, *formats)
    nodes = describe_nodes(flags.load([task], cell, settings, plugin))
    if output:
        write_text(output, formats[output.suffix.lower()](nodes), force)
        say(f"Wrote {output}")
        return
    console = Console()
    for line in terminal.tree_lines(nodes):
        console.print(line, soft_wrap=not console.is_terminal)
