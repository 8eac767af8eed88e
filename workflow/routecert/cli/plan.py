"""`routecert plan`: how many calibration cases a design needs."""

from typing import Annotated

import typer


def plan(
    alpha: Annotated[float, typer.Option(help="The cap on the error rate.")] = 0.1,
    delta: Annotated[float, typer.Option(help="The chance that the certificate is wrong.")] = 0.1,
    cells: Annotated[int, typer.Option(help="How many cells are certified at once.")] = 1,
    members: Annotated[int, typer.Option(help="How many policies are in the family.")] = 1,
    error_rate: Annotated[
        float | None, typer.Option(help="The error rate that you expect among answered cases.")
    ] = None,
    power: Annotated[float, typer.Option(help="The chance of passing at that error rate.")] = 0.8,
    answer_rate: Annotated[float, typer.Option(help="The share that you expect to answer.")] = 1.0,
) -> None:
    """Tell how many calibration cases a design needs, before collecting them."""
    from routecert.stats.sample_size import plan as make_plan

    print(
        make_plan(
            alpha=alpha,
            delta=delta,
            cells=cells,
            members=members,
            error_rate=error_rate,
            power=power,
            answer_rate=answer_rate,
        )
    )
