from pathlib import Path
from typing import Annotated

import typer

from closebook_pipelines.arguments import BookArgument, CloseArgument
from closebook_pipelines.output import tell
from closebook_pipelines.store.book import Book


def verify(
    book: BookArgument,
    close: CloseArgument,
    replay: Annotated[
        bool, typer.Option("--replay", help="Also recompute the tables from the stored inputs, and compare.")
    ] = False,
    run_id: Annotated[str | None, typer.Option("--run", help="Another run's id.")] = None,
    signers: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="Require a key from this OpenSSH allowed signers file."
        ),
    ] = None,
) -> None:
    """Check a run's stored inputs, outputs, manifest and sign-offs. Exits with 1 if any has changed."""
    from closebook_pipelines.store.verifying import verify_close

    opened = Book.open(book)
    verdict = verify_close(opened, close, run_id, signers)
    if replay and verdict.run and not verdict.problems:
        from closebook_pipelines.replay import replay_run
        from closebook_pipelines.second_process import with_second_process

        with with_second_process(lambda: verdict.run and verdict.run.previous):
            replay_run(verdict.run, verdict)
    if verdict.problems or not verdict.run:
        print("\n".join(verdict.problems))
        tell(f"{close} does not verify. Problems: {len(verdict.problems):,}.")
        raise typer.Exit(1)
    manifest = verdict.run.manifest
    print(
        f"Run {verdict.run.run_id} of {close} is as it was sealed. "
        f"Stored inputs: {len(manifest['inputs']):,}. Outputs: {len(manifest['outputs']):,}."
    )
    hashes = [f"Manifest SHA-256: {verdict.run.manifest_sha256}"]
    if (record := opened.ledger.standing(close)) and record["run_id"] == verdict.run.run_id:
        hashes.append(f"Record SHA-256: {record.sha256}")
    print("\n".join([*hashes, *verdict.notes]))
